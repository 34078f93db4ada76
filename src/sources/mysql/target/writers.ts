import { displayName, findColumn, type TableName } from '../../../schema/ddl.js';
import type { Change, Sink, TableWriter } from '../../../types.js';
import type { RowChanges } from '../binlog/transaction.js';
import type { TableDefinition } from '../ddl/types.js';
import { sourceFailed } from '../server-errors.js';
import { CsvRows } from '../snapshot/csv-rows.js';
import type { WireRows } from '../snapshot/wire-rows.js';
import { type SourceTable, type State, tableId } from '../state.js';
import { compileRowMapper, loadingsOf, type SourceRow, type TargetRow } from './values.js';

/** The way from one source table into one StarRocks table. */
interface Route {
  writer: TableWriter;
  csv: CsvRows;
  toRow(row: SourceRow): TargetRow;
  toKey(row: SourceRow): TargetRow;
  /** Where the target's key columns are in a source row. */
  keyPlaces: number[];
}

/** Spelt out, so that the user's load properties do not apply to it. */
const CSV_DIALECT = { separator: ',', quote: '"' };

function differs(before: SourceRow, after: SourceRow, places: readonly number[]): boolean {
  return places.some((at) => {
    const [a, b] = [before[at], after[at]];
    return a !== b && !(Buffer.isBuffer(a) && Buffer.isBuffer(b) && a.equals(b));
  });
}

function appendChanges(list: Change<TargetRow>[], route: Route, { before, after }: RowChanges): void {
  const count = (after ?? before)!.length;
  for (let at = 0; at < count; at++) {
    if (before && (!after || differs(before[at], after[at], route.keyPlaces))) {
      list.push({ kind: 'delete', row: route.toKey(before[at]) });
    }
    if (after) list.push({ kind: 'insert', row: route.toRow(after[at]) });
  }
}

/** Hands source rows to the sink. Each call waits while the sink's buffers are full, and that paces the readers. */
export class Writers {
  private readonly opened: Map<string, TableWriter> = new Map();
  private routes: WeakMap<SourceTable, { definition: TableDefinition; targets: object; routes: Route[] }> =
    new WeakMap();

  constructor(
    private readonly sink: Sink,
    private readonly state: State,
    private readonly onZeroDate: (table: TableName) => void,
  ) {}

  /** After a change to `target`, so that its schema is read anew. */
  forget(target: TableName): void {
    if (this.opened.delete(tableId(target))) this.routes = new WeakMap();
  }

  async writeRows(source: SourceTable, rows: WireRows): Promise<void> {
    for (const { writer, csv, toRow } of this.compiled(source) ?? (await this.compile(source))) {
      const leftOver: SourceRow[] = [];
      await writer.writeBytes(csv.pieces(rows, leftOver), {
        format: 'csv',
        columns: csv.names,
        source: 'a chunk of the snapshot',
        ...CSV_DIALECT,
      });
      if (leftOver.length > 0) await writer.write(leftOver.map(toRow));
    }
  }

  /** Changes keep their order within each target, whichever source they come from. */
  async writeChanges(batch: readonly RowChanges[]): Promise<void> {
    const lists = new Map<TableWriter, Change<TargetRow>[]>();
    for (const changes of batch) {
      const source = this.state.tables.get(changes.table);
      if (!source?.definition) continue;
      for (const route of this.compiled(source) ?? (await this.compile(source))) {
        if (!lists.has(route.writer)) lists.set(route.writer, []);
        appendChanges(lists.get(route.writer)!, route, changes);
      }
    }
    for (const [writer, list] of lists) await writer.writeChanges(list);
  }

  private compiled(source: SourceTable): Route[] | undefined {
    const known = this.routes.get(source);
    return known && known.definition === source.definition && known.targets === source.targets
      ? known.routes
      : undefined;
  }

  private async compile(source: SourceTable): Promise<Route[]> {
    const { name, targets } = source;
    const definition = source.definition!;
    const { columns } = definition;
    const routes: Route[] = [];
    for (const { database, table, sourceColumn } of targets) {
      const id = tableId({ database, table });
      const writer = this.opened.get(id) ?? (await this.sink.table({ database, table }));
      this.opened.set(id, writer);
      const { mirrored = [] } = this.state.notesOf({ database, table });
      const constants = [
        ...(sourceColumn ? [{ name: sourceColumn, value: displayName(name) }] : []),
        ...mirrored.filter((column) => !findColumn(columns, column)).map((column) => ({ name: column, value: null })),
      ];
      const key = (writer.schema.primaryKey ?? []).map((column) => findColumn(writer.schema.columns, column)!);
      if (key.length === 0) {
        throw sourceFailed(`"${database}.${table}" in StarRocks has no primary key.`, 'Drop it, and start again.');
      }
      const loadings = loadingsOf(columns, writer.schema.columns, constants, () => this.onZeroDate(name));
      routes.push({
        writer,
        csv: new CsvRows(columns, loadings),
        toRow: compileRowMapper(loadings),
        toKey: compileRowMapper(loadings.filter(({ target }) => key.includes(target))),
        keyPlaces: key.map((column) => columns.indexOf(findColumn(columns, column.name)!)),
      });
    }
    this.routes.set(source, { definition, targets, routes });
    return routes;
  }
}
