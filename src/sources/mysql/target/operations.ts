import { IngestError } from '../../../errors.js';
import { displayName, findColumn, type TableName } from '../../../schema/ddl.js';
import { type Altered, alterDefinition, createDefinition, keyOf } from '../ddl/alter.js';
import { NotUnderstood, type TableDefinition } from '../ddl/types.js';
import { sourceFailed } from '../server-errors.js';
import type { SourceTable, Task } from '../state.js';
import type { AttachmentContext, Attachments } from './attachments.js';

type TaskOf<Kind> = Task & { kind: Kind };

/** Carries one operation from the binlog into the state, and plans its steps in StarRocks. */
export class Operations {
  constructor(
    private readonly context: AttachmentContext,
    private readonly attachments: Attachments,
    private readonly serverCharset: string,
  ) {}

  /** False when the operation cannot reach StarRocks. */
  concernsTargets(task: Task): boolean {
    if (!('table' in task)) return false;
    return this.context.settings.captures(task.table) || ('to' in task && this.context.settings.captures(task.to));
  }

  async apply(task: Task): Promise<void> {
    try {
      if (!('table' in task)) return this.database(task);
      const source = this.context.state.find(task.table);
      // Whatever is being read from the server under this name is out of date.
      if (source) this.context.state.touch(task.table);
      if (task.kind === 'create') await this.create(task, source);
      else if (task.kind === 'rename') await this.rename(task, source);
      else if (task.kind === 'discover') this.discover(task.table, source, 'dropped');
      else if (task.kind === 'unknown') throw new NotUnderstood(task.reason);
      else if (source && task.kind === 'alter') await this.alter(task, source);
      else if (source) this.removeRows(task, source);
    } catch (error) {
      if (error instanceof NotUnderstood) return this.notUnderstood(task as TaskOf<'unknown'>, error.message);
      if (!(error instanceof IngestError) || error.code !== 'SOURCE_FAILED') throw error;
      throw sourceFailed(error.problem, `${error.nextStep} The statement: ${task.statement}`);
    }
  }

  private database(task: Extract<Task, { database: string }>): void {
    const { state } = this.context;
    state.changed = true;
    if (task.kind === 'drop-database') {
      state.charsets.delete(task.database);
      const tables = [...state.tables.values()].filter(({ name }) => name.database === task.database);
      state.tasks.unshift(
        ...tables.map(({ name }): Task => ({ kind: 'drop', table: name, statement: task.statement })),
      );
    } else if (task.kind === 'alter-database' ? task.charset : !(task.optional && state.charsets.has(task.database))) {
      state.charsets.set(task.database, task.charset ?? this.serverCharset);
    }
  }

  private refuseUnderException(source: SourceTable): void {
    if (this.context.policy.behavior !== 'exception' || source.targets.length === 0) return;
    throw sourceFailed(
      `"${displayName(source.name)}" was changed, and schema.change.behavior is exception.`,
      'Start with another behavior to go past the change.',
    );
  }

  private notUnderstood(task: TaskOf<'unknown'>, reason: string): void {
    const { state, settings, logger } = this.context;
    const source = state.find(task.table);
    const problem = `A statement on "${displayName(task.table)}" is not understood: ${reason}.`;
    if (source?.targets.length) {
      if (!settings.copiesAfterUnknownStatement) {
        const ways = 'Set "on-unknown-statement: copy" to read the table anew, or add it to "tables.exclude".';
        throw sourceFailed(problem, `${ways} The statement: ${task.statement}`);
      }
      logger.warn({}, `${problem} The table is read anew. The statement: ${task.statement}`);
    }
    this.discover(task.table, source, 'paused');
  }

  private discover(name: TableName, source: SourceTable | undefined, departure: 'dropped' | 'paused'): void {
    const { state, settings } = this.context;
    if (source) this.attachments.detach(source, source.targets, departure);
    if (settings.captures(name)) state.put({ name, targets: [] });
    else state.remove(name);
  }

  private async create(task: TaskOf<'create'>, existing: SourceTable | undefined): Promise<void> {
    const { state, settings } = this.context;
    const { table: name } = task;
    if (existing && task.optional) return;
    // Tools such as gh-ost build a table beside the real one, and then rename it into its place.
    const neighbour = (table: SourceTable): boolean =>
      table.name.database === name.database && table.targets.length > 0;
    if (!settings.captures(name) && (task.optional || ![...state.tables.values()].some(neighbour))) return;
    const charset = state.charsets.get(name.database) ?? this.serverCharset;
    const definition = task.like ? state.find(task.like)?.definition : createDefinition(task.clauses, charset);
    if (!definition) return this.discover(name, existing, 'paused');
    if (existing) this.attachments.detach(existing, existing.targets, 'paused');
    await this.attachments.attach(state.put({ name, definition, targets: [] }), false);
  }

  private async rename(task: TaskOf<'rename'>, source: SourceTable | undefined): Promise<void> {
    const replaced = this.context.state.find(task.to);
    if (!source) return this.discover(task.to, replaced, 'paused');
    if (replaced === source) return;
    this.refuseUnderException(source);
    if (replaced) this.attachments.detach(replaced, replaced.targets, 'paused');
    await this.attachments.rename(source, task.to);
  }

  private removeRows(task: Task, source: SourceTable): void {
    const { state, policy, logger } = this.context;
    this.refuseUnderException(source);
    if (task.kind === 'drop') {
      this.attachments.detach(source, source.targets, 'dropped');
      state.remove(source.name);
      return;
    }
    const emptied = task.kind === 'truncate';
    if (source.targets.length > 0 && !emptied) state.copyAgain(source);
    else source.copy = undefined;
    for (const { database, table } of source.targets) {
      const target = { database, table };
      if (!policy.allowed.has('truncate.table')) {
        logger.warn({}, `"${displayName(target)}" keeps the rows that this removed from its source: ${task.statement}`);
      } else if (emptied && state.sourcesOf(target).length === 1) state.steps.push({ kind: 'truncate', target });
      else this.attachments.reload(target);
    }
  }

  private async alter(task: TaskOf<'alter'>, source: SourceTable): Promise<void> {
    if (!source.definition) return;
    const altered = alterDefinition(source.definition, task.clauses);
    if (changesColumns(source.definition, altered)) this.refuseUnderException(source);
    const key = keyOf(altered.definition);
    if (!key) this.attachments.detach(source, source.targets, 'paused');
    const befores = source.targets.map((target) => this.attachments.shapeOf(target));
    // The cursor depends on the order of the key's values, which even a new collation changes.
    const sameKey = keyOf(source.definition)?.every((old, at, all) => all.length === key?.length && old === key[at]);
    if (source.copy && !sameKey) source.copy = {};
    const staying = [...altered.origins].flatMap(([name, origin]) => (findColumn([origin], name) ? origin : []));
    const lost = source.definition.columns.filter((column) => !staying.includes(column));
    source.staleColumns = [...new Set([...(source.staleColumns ?? []), ...lost.map((column) => column.name)])];
    source.definition = altered.definition;
    for (const [at, target] of source.targets.entries()) {
      await this.attachments.fit(target, { source, before: befores[at], origins: altered.origins });
    }
    await this.attachments.attach(source, true);
  }
}

function changesColumns(before: TableDefinition, { definition, origins }: Altered): boolean {
  const facts = ({ name, type, length, scale, unsigned, labels }: TableDefinition['columns'][number]): string =>
    JSON.stringify([name, type, length, scale, unsigned, labels]);
  const keyNames = (table: TableDefinition): string => JSON.stringify(keyOf(table)?.map((column) => column.name));
  const same = definition.columns.every((c) => origins.has(c.name) && facts(origins.get(c.name)!) === facts(c));
  return !same || before.columns.length !== definition.columns.length || keyNames(before) !== keyNames(definition);
}
