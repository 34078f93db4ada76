import { displayName, type TableName } from '../../../schema/ddl.js';
import type { TableEvolver } from '../../../schema/evolve.js';
import type { RoutedTable, Router } from '../../pipeline/routes.js';
import { keyOf } from '../ddl/alter.js';
import { sourceFailed } from '../server-errors.js';
import type { MysqlSettings } from '../settings.js';
import { type SourceTable, tableId } from '../state.js';
import type { Shape } from './describe.js';
import { type PlanContext, type SourceChange, TargetPlan } from './plan.js';
import type { Writers } from './writers.js';

export interface AttachmentContext extends PlanContext {
  settings: MysqlSettings;
  router: Router;
  evolver: TableEvolver;
  writers: Writers;
}

/** `dropped` and `renamed` are the source's doing. A `paused` table may come back. */
export type Departure = 'dropped' | 'renamed' | 'paused';

const plainName = ({ database, table }: TableName): TableName => ({ database, table });

/** Where clocks go back, two instants have one local time, and one of their rows would replace the other. */
function checkTimestampKey({ name, definition }: SourceTable, timeZone: string | undefined): void {
  const column = keyOf(definition!)?.find(({ type }) => type === 'timestamp');
  if (!column || timeZone === undefined || /^[+-]|^server$|^Z$/.test(timeZone)) return;
  const hours = new Intl.DateTimeFormat('en', { timeZone, timeStyle: 'short' });
  const year = new Date().getUTCFullYear();
  if (hours.format(Date.UTC(year, 0)) === hours.format(Date.UTC(year, 6))) return;
  throw sourceFailed(
    `The key of "${displayName(name)}" has the TIMESTAMP "${column.name}", and in ${timeZone} an hour repeats each year.`,
    'Set "local-time-zone" to UTC or to an offset, or add the table to "tables.exclude".',
  );
}

/** Ties source tables to StarRocks tables and unties them, and adds the steps that follow from it to the state. */
export class Attachments {
  constructor(private readonly context: AttachmentContext) {}

  /** Where the pipeline file sends a table of this name. */
  routesOf(name: TableName): RoutedTable[] {
    if (!this.context.settings.captures(name)) return [];
    const routed = this.context.router.targets(displayName(name), name.table);
    return routed.length > 0 ? routed : [name];
  }

  /** What the present sources of `target` need, if it has any. */
  shapeOf(target: TableName): Shape | undefined {
    const sources = this.context.state.sourcesOf(target);
    return sources.length > 0 ? this.context.describer.merged(sources, target) : undefined;
  }

  /** Ties a defined table to those of its routes that it lacks. Without `copy`, its rows so far are not wanted. */
  async attach(source: SourceTable, copy: boolean): Promise<void> {
    const { state, logger } = this.context;
    const routes = this.routesOf(source.name);
    const keyless = routes.length > 0 && !keyOf(source.definition!);
    if (keyless && !source.keyless)
      logger.warn({}, `"${displayName(source.name)}" is not synced until it has a primary key.`);
    source.keyless = keyless || undefined;
    for (const target of keyless ? [] : routes) {
      if (source.targets.some((own) => tableId(own) === tableId(target))) continue;
      const { abandoned } = state.notesOf(target);
      const before = this.shapeOf(target) ?? abandoned;
      state.notesOf(target).abandoned = undefined;
      source.targets = [...source.targets, target];
      state.touch(source.name);
      if (copy) state.copyAgain(source);
      await this.fit(target, { source, before, outdated: abandoned !== undefined }, true);
    }
  }

  /** Plans the steps that make `target` fit its sources. A table that is missing is created and filled. */
  async fit(routed: TableName, change: SourceChange, arriving: boolean = false): Promise<void> {
    const { state, evolver, policy } = this.context;
    const target = plainName(routed);
    checkTimestampKey(change.source, this.context.settings.timeZone);
    const dropping = state.steps.some((step) => step.kind === 'drop' && tableId(step.target) === tableId(target));
    const actual = dropping ? undefined : await evolver.read(target);
    const notes = state.notesOf(target);
    if (!actual) notes.renamed = notes.abandoned = undefined;
    const names = change.source.definition!.columns.map((column) => column.name);
    notes.mirrored = [...new Set([...(notes.mirrored ?? []), ...names])];
    this.context.writers.forget(target);
    if (actual) {
      state.steps.push(...new TargetPlan(this.context, target, actual, change).make());
      return;
    }
    if (!policy.allowed.has('create.table')) {
      throw sourceFailed(`StarRocks has no table "${displayName(target)}".`, 'Create it, or allow create.table.');
    }
    state.steps.push({ kind: 'create', target, ...this.shapeOf(target)! });
    if (!arriving || state.sourcesOf(target).length > 1) state.steps.push({ kind: 'copy', target });
  }

  detach(source: SourceTable, targets: readonly RoutedTable[], departure: Departure): void {
    const { state, policy, logger } = this.context;
    for (const routed of targets) {
      const target = plainName(routed);
      const shape = this.shapeOf(target);
      source.targets = source.targets.filter((own) => own !== routed);
      state.touch(source.name);
      const shared = state.sourcesOf(target).length > 0;
      const removes = policy.allowed.has('drop.table') && (shared ? departure !== 'paused' : departure === 'dropped');
      if (!removes) {
        state.notesOf(target).abandoned = shape;
        logger.info({}, `"${displayName(target)}" keeps the rows that it has from "${displayName(source.name)}".`);
      } else if (shared) this.reload(target);
      else {
        state.notes.delete(tableId(target));
        state.steps.push({ kind: 'drop', target });
      }
    }
    if (source.targets.length === 0) source.copy = undefined;
  }

  /** Nothing tells which rows of a merged table came from which source, so all are read again. */
  reload(routed: TableName): void {
    const target = plainName(routed);
    this.context.state.steps.push({ kind: 'truncate', target }, { kind: 'copy', target });
  }

  /** Gives a table its new name. A target of its own follows it, if the policy and StarRocks allow. */
  async rename(source: SourceTable, to: TableName): Promise<void> {
    const { state, policy, evolver } = this.context;
    const routes = this.routesOf(to);
    const stays = (own: RoutedTable): boolean => !own.sourceColumn && routes.some((route) => sameRoute(route, own));
    const leaving = source.targets.filter((own) => !stays(own));
    const coming = routes.filter((route) => !source.targets.some((own) => tableId(own) === tableId(route)));
    const [from, next] = [leaving[0], coming[0]];
    const movable =
      policy.allowed.has('rename.table') &&
      leaving.length === 1 &&
      coming.length === 1 &&
      from.database === next.database &&
      !from.sourceColumn &&
      !next.sourceColumn &&
      state.sourcesOf(from).length === 1;
    if (movable && (await evolver.read(from)) && !(await evolver.read(next))) {
      state.steps.push({ kind: 'rename-table', target: plainName(from), to: next.table });
      state.notes.set(tableId(next), state.notesOf(from));
      state.notes.delete(tableId(from));
      source.targets = source.targets.map((own) => (own === from ? next : own));
    } else {
      const returning = leaving.filter((own) => routes.some((route) => tableId(route) === tableId(own)));
      this.detach(source, returning, 'paused');
      const moves = coming.length > 0 && policy.allowed.has('rename.table');
      const gone = leaving.filter((own) => !returning.includes(own));
      this.detach(source, gone, moves ? 'dropped' : 'renamed');
    }
    state.remove(source.name);
    source.name = to;
    state.put(source);
    if (source.definition) await this.attach(source, true);
    else if (routes.length === 0) state.remove(to);
  }
}

export function sameRoute(a: RoutedTable, b: RoutedTable): boolean {
  return tableId(a) === tableId(b) && a.sourceColumn === b.sourceColumn;
}
