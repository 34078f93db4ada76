import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createCheckingSink, createSink } from '../engine/create-sink.js';
import { IngestError, invalidOption } from '../errors.js';
import { fromFlinkOptions } from '../options/flink.js';
import type { SinkOptions } from '../options/types.js';
import { ignore } from '../util/promises.js';
import { type FlinkTable, type Insert, parseScript } from './script.js';
import { propertyNames } from './target.js';

export interface RunOptions {
  /** Connector options that replace those of every table. */
  overrides: Record<string, string>;
  /** For tables that give none. */
  password?: string;
  onNotice(notice: string): void;
  onCommitted(result: { line: number; target: string; rows: number }): void;
}

interface Target {
  options: SinkOptions;
  /** The row property for each field of the Flink table. */
  names: string[];
}

const REQUIRED = ['connector', 'jdbc-url', 'table-name'];

function atLine(line: number): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof IngestError)) throw error;
    throw new IngestError(error.code, `Line ${line}: ${error.problem}`, error.nextStep, { cause: error });
  };
}

function inputNames(columns: string): string[] {
  let flat = columns.replace(/'[^']*'|"[^"]*"/g, '');
  while (/\([^()]*\)/.test(flat)) flat = flat.replace(/\([^()]*\)/g, '');
  return flat
    .split(',')
    .map((item) => item.trim().replaceAll('`', ''))
    .filter((item) => !item.includes('=') && item !== '__op');
}

async function checkTarget(table: FlinkTable, run: RunOptions): Promise<Target> {
  const given: Record<string, string> = { password: run.password ?? '', ...table.options, ...run.overrides };
  const { options, notices } = fromFlinkOptions(given);
  const missing = REQUIRED.filter((name) => !given[name]);
  if (missing.length > 0) throw invalidOption(`Missing: "${missing.join('", "')}".`, 'Add what is missing to WITH.');
  for (const notice of notices) run.onNotice(`Line ${table.line}: ${notice}`);
  // Opening a sink checks the properties against the table, just as the load will.
  const checked = await createCheckingSink({ ...options, parallelism: 1 });
  const { schema } = checked;
  await checked.close();
  const { columns, format } = options.properties!;
  const mapping = columns ? { inputs: inputNames(String(columns)), byName: /^json$/i.test(String(format)) } : undefined;
  return { options: { parallelism: 1, ...options, schema }, names: propertyNames(table, schema, mapping) };
}

/** As in Flink, a column that the statement leaves out is NULL; but a partial update keeps its stored value. */
function* rowsOf(insert: Insert, { options, names }: Target): Iterable<Record<string, unknown>> {
  const partial = /^true$/i.test(String(options.properties!.partial_update).trim());
  for (const values of insert.rows) {
    const entries = names.map((name, i) => [name, values[i] ?? null]);
    yield Object.fromEntries(partial ? entries.filter((_, i) => values[i] !== undefined) : entries);
  }
}

/** Runs statements that follow each other on one table. Each is committed before the next begins. */
async function runInserts(inserts: Insert[], target: Target, run: RunOptions): Promise<void> {
  const { options } = target;
  // A file has no position to resume from, so its checkpoints need not outlive the run.
  const checkpoints = options.semantic === 'exactly-once' ? await mkdtemp(join(tmpdir(), 'flink-sql-')) : undefined;
  try {
    const sink = await createSink({ ...options, checkpoints }).catch(atLine(inserts[0].table.line));
    try {
      for (const insert of inserts) {
        await sink.write(rowsOf(insert, target)).catch(atLine(insert.line));
        await sink.checkpoint().catch(atLine(insert.line));
        run.onCommitted({
          line: insert.line,
          target: `${options.database}.${options.table}`,
          rows: insert.rows.length,
        });
      }
      await sink.close();
    } catch (error) {
      await sink.abort().catch(ignore);
      throw error;
    }
  } finally {
    if (checkpoints) await rm(checkpoints, { recursive: true, force: true });
  }
}

/** Nothing is loaded until the whole text is parsed and every table is checked against its target. */
export async function runScript(sql: string, run: RunOptions): Promise<void> {
  const { tables, inserts } = parseScript(sql);
  const targets = new Map<FlinkTable, Target>();
  for (const table of tables.values()) targets.set(table, await checkTarget(table, run).catch(atLine(table.line)));
  const groups: Insert[][] = [];
  for (const insert of inserts) {
    if (groups.at(-1)?.[0].table === insert.table) groups.at(-1)!.push(insert);
    else groups.push([insert]);
  }
  for (const group of groups) await runInserts(group, targets.get(group[0].table)!, run);
}
