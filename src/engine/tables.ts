import { isDeepStrictEqual } from 'node:util';
import { invalidOption } from '../errors.js';
import { type Properties, readProperties } from '../options/properties.js';
import { checkTimeZone } from '../options/settings.js';
import type { SinkOptions, TableOptions } from '../options/types.js';
import { readSchema, readTimeZone } from '../schema/read-schema.js';
import { type SqlClient, withSql } from '../schema/sql-client.js';
import { planTable, type TableRequest } from '../schema/table-plan.js';
import { loadLz4 } from '../stream-load/compression.js';
import { ignore } from '../util/promises.js';
import { Target } from './intake/intake.js';
import type { Engine, OpenTable } from './table-writer.js';

/** These belong to one table, and are not handed down from the sink's own. */
const OWN_PROPERTIES = ['columns', 'where', 'jsonpaths', 'json_root', 'partitions', 'temporary_partitions'];

function query<T>(options: SinkOptions, purpose: string, read: (sql: SqlClient) => Promise<T>): Promise<T> {
  const { queryUrl } = options;
  if (!queryUrl) throw invalidOption(`queryUrl is needed to read ${purpose}.`, 'Give it, as in mysql://fe1:9030.');
  return withSql({ ...options, queryUrl }, read);
}

/** Turns table options into all that a plan needs, asking the server for what they leave out. */
export class TableResolver {
  private readonly properties: Properties;
  private timeZone: string | undefined;

  constructor(private readonly options: SinkOptions) {
    this.properties = this.read(options.properties);
  }

  private read(properties: TableOptions['properties']): Properties {
    return readProperties(properties, (message) => this.options.logger?.warn({}, message));
  }

  async resolve(given: TableOptions): Promise<Omit<TableRequest, 'id'>> {
    const { options } = this;
    const { table, database = options.database } = given;
    if (!table) throw invalidOption('The option "table" is missing.', 'Add it.');
    const isOwn = table === options.table && database === options.database;
    const inherited = Object.entries(this.properties).filter(
      ([name]) => isOwn || !options.table || !OWN_PROPERTIES.includes(name),
    );
    const properties = { ...Object.fromEntries(inherited), ...this.read(given.properties) };
    const zoneName = options.timeZone ?? 'UTC';
    this.timeZone ??= checkTimeZone(
      zoneName === 'server' ? await query(options, "the server's time zone", readTimeZone) : zoneName,
    );
    const fallback = isOwn && !options.queryUrl ? options.schema : undefined;
    const read = (sql: SqlClient): ReturnType<typeof readSchema> => readSchema(sql, database, table);
    return {
      database,
      table,
      properties,
      timeZone: this.timeZone,
      schema:
        given.schema ??
        fallback ??
        (await query(options, `the schema of "${table}", unless the schema option gives it`, read)),
      ignoreDeletes: given.ignoreDeletes ?? options.ignoreDeletes,
      ignoreUpdateBefore: given.ignoreUpdateBefore ?? options.ignoreUpdateBefore,
    };
  }
}

/** The tables that a sink has open. */
export class Tables {
  private readonly byName = new Map<string, OpenTable>();
  private nextId = 0;

  constructor(private readonly engine: Engine) {}

  /** Call it in the queue's turn. */
  async open(request: Omit<TableRequest, 'id'>): Promise<OpenTable> {
    const { core } = this.engine;
    const name = JSON.stringify([request.database, request.table]);
    const earlier = this.byName.get(name);
    const plan = planTable({ ...request, id: this.nextId }, core.settings);
    if (plan.compression === 'lz4_frame') loadLz4();
    if (earlier && isDeepStrictEqual([{ ...earlier.target.plan, id: plan.id }, earlier.schema], [plan, request.schema]))
      return earlier;
    const table = {
      target: new Target(plan, core.intake.outlet),
      schema: structuredClone(request.schema),
      retired: false,
    };
    this.nextId++;
    if (earlier) await this.retire(earlier);
    this.byName.set(name, table);
    core.targets.set(plan.id, table.target);
    core.journal.databaseIndex(plan.database, plan.table);
    core.lanes.notify('openTable', plan);
    return table;
  }

  private async retire(table: OpenTable): Promise<void> {
    const { core, barriers } = this.engine;
    const { target } = table;
    table.retired = true;
    // The old rows and the new are in different chains, and a key may have changed its lane.
    const passed = barriers.fence().then(() => {
      core.targets.delete(target.plan.id);
      core.offeredBefore += target.offered;
    });
    core.lanes.notify('closeTable', target.plan.id);
    if (core.settings.exactlyOnce) passed.catch(ignore);
    else await passed;
  }
}
