import { IngestError } from '../../errors.js';
import { displayName, findColumn, type TableDescription, type TableName } from '../../schema/ddl.js';
import type { TableEvolver } from '../../schema/evolve.js';
import { holds, widensInPlace } from '../../schema/evolve-types.js';
import type { ColumnSchema, Sink, TableSchema, TableWriter } from '../../types.js';
import type { PipelineConfig } from '../pipeline/config.js';

/** One sink's writers, opened on first use, and the changes that the schemas in messages ask of their tables. */
export class Tables {
  private readonly writers = new Map<string, TableWriter>();
  private readonly warned = new Set<string>();

  constructor(
    private readonly sink: Pick<Sink, 'table'>,
    private readonly evolver: TableEvolver,
    private readonly config: Pick<PipelineConfig, 'schemaPolicy' | 'logger'>,
    private readonly ignoreDeletes: boolean,
  ) {}

  opened(name: TableName): TableWriter | undefined {
    return this.writers.get(displayName(name));
  }

  async open(name: TableName): Promise<TableWriter> {
    return this.opened(name) ?? this.reopen(name);
  }

  async openIfPresent(name: TableName): Promise<void> {
    if (!this.opened(name) && (await this.evolver.read(name))) await this.reopen(name);
  }

  private async reopen({ database, table }: TableName): Promise<TableWriter> {
    const writer = await this.sink.table({ database, table, ignoreDeletes: this.ignoreDeletes });
    this.writers.set(displayName({ database, table }), writer);
    return writer;
  }

  /**
   * Creates or extends the table, as far as the policy allows. Tables only grow, so messages with an older schema,
   * which other partitions may still hold, ask for nothing. `commit` must commit every row written so far.
   */
  async fit(wanted: TableDescription, commit: () => Promise<void>): Promise<void> {
    if (!this.opened(wanted) && this.config.schemaPolicy.allowed.has('create.table')) await this.evolver.create(wanted);
    const columns = this.changes(wanted, (await this.open(wanted)).schema);
    if (columns.length === 0) return;
    await commit();
    this.config.logger.info({ table: displayName(wanted), columns: columns.map(({ name }) => name) }, 'extending');
    await this.evolver.extend({ ...wanted, columns });
    await this.reopen(wanted);
  }

  private changes(wanted: TableDescription, schema: TableSchema): ColumnSchema[] {
    const { behavior, allowed } = this.config.schemaPolicy;
    return wanted.columns.filter((column) => {
      const present = findColumn(schema.columns, column.name);
      // A message's schema has no lengths, so it says nothing about how wide a text column should be.
      if (present && (column.type.startsWith('VAR') || holds(present.type, column.type))) return false;
      const widens = present && !schema.primaryKey?.includes(present.name) && widensInPlace(present.type, column.type);
      if (present ? widens && allowed.has('alter.column.type') : allowed.has('add.column')) return true;
      const has = present ? `has it as ${present.type}` : 'lacks it';
      const problem = `Messages have the column "${column.name}" as ${column.type}, and "${displayName(wanted)}" ${has}.`;
      if (behavior === 'exception' && (!present || widens)) {
        throw new IngestError('SOURCE_FAILED', problem, 'Alter the table, or change schema.change.behavior.');
      }
      this.warnOnce(`${problem} ${present ? 'Each value is checked against the table.' : 'It is not loaded.'}`);
      return false;
    });
  }

  private warnOnce(message: string): void {
    if (!this.warned.has(message)) this.config.logger.warn({}, message);
    this.warned.add(message);
  }
}
