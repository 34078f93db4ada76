import { conversionOf, type TablePlan, wireName } from '../encode/plan.js';
import { quoteName } from '../schema/sql-client.js';

export type Headers = Record<string, string>;

/** What sets one batch's headers apart from another's. */
export interface BatchForm {
  format: 'csv' | 'json';
  /** The indexes of the fields that its rows leave out. */
  omitted: number[];
  /** It holds deletes alone, which no condition may touch. */
  deletesOnly: boolean;
}

export function columnsHeader(plan: TablePlan, format: 'csv' | 'json', omitted: number[]): string {
  const names: string[] = [];
  const conversions: string[] = [];
  plan.fields.forEach((field, index) => {
    if (omitted.includes(index)) return;
    const source = quoteName(wireName(plan, index, format));
    const convert = conversionOf(field, format);
    names.push(source);
    if (convert) conversions.push(`${quoteName(field.name)}=${convert(source)}`);
  });
  return [...names, ...(plan.model === 'primary' ? ['__op'] : []), ...conversions, ...plan.assignments].join(',');
}

function hex(byte: number): string {
  return `\\x${byte.toString(16).padStart(2, '0')}`;
}

export function loadHeaders(plan: TablePlan, { format, omitted, deletesOnly }: BatchForm): Headers {
  const { compression } = plan;
  const headers: Headers = { max_filter_ratio: '0', ...plan.headers, format };
  if (plan.listsColumns) headers.columns = columnsHeader(plan, format, omitted);
  if (format === 'json') headers.ignore_json_size = 'true';
  else Object.assign(headers, { column_separator: hex(plan.separator), row_delimiter: hex(plan.delimiter) });
  if (compression) headers.compression = compression;
  // For CSV, some releases read the codec from `format` and others from `compression`.
  if (compression && format === 'csv') headers.format = compression === 'gzip' ? 'gzip' : 'lz4';
  if (deletesOnly) for (const name of ['merge_condition', 'where', 'partial_update_mode']) delete headers[name];
  return headers;
}
