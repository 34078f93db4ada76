import { notEmulated, ServerError } from './errors.js';

const DEFAULTS = {
  max_running_txn_num_per_db: 1000,
  label_keep_max_num: 1000,
  label_keep_max_second: 259200,
  prepared_transaction_default_timeout_second: 86400,
  stream_load_default_timeout_second: 600,
  streaming_load_max_mb: 102400,
  streaming_load_max_batch_size_mb: 100,
  primary_key_limit_size: 128,
  empty_load_as_error: true,
  disable_load_job: false,
  lake_enable_pk_preserve_txn_delete_order: false,
  time_zone: 'Asia/Shanghai',
  /** No server has this setting. It stands for the development version that honours `enclose` in a transaction. */
  transaction_reads_csv_options: false,
};

/** FE and BE settings under StarRocks' own names, and the global `time_zone` variable. */
export type ServerConfig = typeof DEFAULTS;

export function createConfig(given: Partial<ServerConfig> = {}): ServerConfig {
  const config = { ...DEFAULTS };
  for (const [name, value] of Object.entries(given)) if (value !== undefined) setConfig(config, name, String(value));
  return config;
}

export function setConfig(config: ServerConfig, name: string, text: string): void {
  if (!Object.hasOwn(DEFAULTS, name)) throw notEmulated(`The setting ${name}`);
  const kind = typeof DEFAULTS[name as keyof ServerConfig];
  const valid = kind === 'string' || (kind === 'number' ? /^\d+(\.\d+)?$/ : /^(true|false)$/).test(text);
  if (!valid) throw new ServerError(`The setting ${name} takes a ${kind}, not '${text}'`);
  Object.assign(config, { [name]: kind === 'string' ? text : kind === 'number' ? Number(text) : text === 'true' });
}
