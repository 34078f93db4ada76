import type { IngestError } from '../../../errors.js';
import { parseType } from '../../../schema/column-type.js';
import { displayName, findColumn, sameName, type TableName } from '../../../schema/ddl.js';
import { commonType, covers, holds } from '../../../schema/evolve-types.js';
import type { ColumnSchema, Logger, TableSchema } from '../../../types.js';
import type { ChangeKind, SchemaPolicy } from '../../pipeline/schema-policy.js';
import type { ColumnDefinition } from '../ddl/types.js';
import { sourceFailed } from '../server-errors.js';
import type { SourceTable, State, TargetNotes } from '../state.js';
import { type Describer, hasName, type Shape, sameNames } from './describe.js';
import type { Step } from './steps.js';
import { fillsAlike, keepsValues } from './type-mapping.js';

export interface PlanContext {
  state: State;
  policy: SchemaPolicy;
  describer: Describer;
  logger: Logger;
}

/** What has happened to one source of a target. The state already shows the result. */
export interface SourceChange {
  source: SourceTable;
  /** What the target's sources needed before. Absent when it had none, so that nothing in it is the pipeline's. */
  before?: Shape;
  /** For an ALTER: what each column was. */
  origins?: Map<string, ColumnDefinition>;
  /** The target has rows that no source has. */
  outdated?: boolean;
}

function kindOf({ name, type }: ColumnSchema): string {
  return parseType(type, name).kind;
}

/** Works out the steps that make one existing StarRocks table fit its sources again, as far as the policy allows. */
export class TargetPlan {
  private readonly steps: Step[] = [];
  private readonly sources: SourceTable[];
  private readonly wanted: Shape;
  private readonly notes: TargetNotes;
  /** The target, and what its sources needed before, as they stand after the steps so far. */
  private columns: ColumnSchema[];
  private before: ColumnSchema[];
  private readonly key: string[];
  private readonly keyBefore: string[];
  private copiesAll = false;

  constructor(
    private readonly context: PlanContext,
    private readonly target: TableName,
    actual: TableSchema,
    private readonly change: SourceChange,
  ) {
    this.sources = context.state.sourcesOf(target);
    this.wanted = context.describer.merged(this.sources, target);
    this.notes = context.state.notesOf(target);
    this.columns = [...actual.columns];
    this.key = [...(actual.primaryKey ?? [])];
    this.before = [...(change.before?.columns ?? [])];
    this.keyBefore = [...(change.before?.primaryKey ?? [])];
  }

  make(): Step[] {
    this.dropReplaced();
    this.rename();
    if (this.needsNewKey()) {
      this.context.logger.warn({}, `The key of "${displayName(this.target)}" changes, so the table is made anew.`);
      this.notes.renamed = undefined;
      return this.rebuild();
    }
    if (this.change.outdated || this.rewritesKeys()) this.empty();
    this.dropUnwanted();
    this.add();
    for (const column of this.wanted.columns) this.retype(column);
    if (this.copiesAll) this.steps.push({ kind: 'copy', target: this.target });
    else if (this.rewritesValues()) this.context.state.copyAgain(this.change.source);
    return this.steps;
  }

  private allows(kind: ChangeKind): boolean {
    return this.context.policy.allowed.has(kind);
  }

  private get exclusive(): boolean {
    return this.sources.length === 1;
  }

  private rebuild(): Step[] {
    const { target } = this;
    return [
      { kind: 'drop', target },
      { kind: 'create', target, ...this.wanted },
      { kind: 'copy', target },
    ];
  }

  private empty(): void {
    const { target } = this;
    if (this.allows('truncate.table')) {
      this.steps.push({ kind: 'truncate', target });
      this.copiesAll = true;
    } else this.context.logger.warn({}, `"${displayName(target)}" may keep rows that its source no longer has.`);
  }

  private drop(name: string): void {
    this.steps.push({ kind: 'drop-column', target: this.target, column: findColumn(this.columns, name)!.name });
    this.columns = this.columns.filter((column) => !sameName(column.name, name));
    this.notes.renamed = this.notes.renamed?.filter(([, present]) => !sameName(present, name));
  }

  private mayDrop(name: string): boolean {
    return this.allows('drop.column') && findColumn(this.columns, name) !== undefined && !hasName(this.key, name);
  }

  /** A column that is gone goes first, to free its name for another. */
  private dropReplaced(): void {
    if (!this.exclusive || !this.change.origins) return;
    const kept = [...this.change.origins.values()].map((column) => column.name);
    for (const { name } of this.before) if (!hasName(kept, name) && this.mayDrop(name)) this.drop(name);
  }

  private dropUnwanted(): void {
    for (const { name } of this.before)
      if (!findColumn(this.wanted.columns, name) && this.mayDrop(name)) this.drop(name);
  }

  /** A rename that is not made here becomes a new column and a copy. A key column has no such way round. */
  private rename(): void {
    const { target, notes } = this;
    for (const [to, { name: from }] of this.exclusive ? (this.change.origins ?? []) : []) {
      const column = findColumn(this.columns, from);
      const inKey = hasName(this.key, from);
      if (!column || findColumn(this.columns, to)) continue;
      if (!this.allows('rename.column') && !(inKey && this.allows('add.column'))) continue;
      const first = notes.renamed?.find(([, present]) => sameName(present, from))?.[0] ?? from;
      const others = notes.renamed?.filter(([, present]) => !sameName(present, from)) ?? [];
      if (!inKey && others.some(([reserved]) => sameName(reserved, to))) continue;
      notes.renamed = sameName(first, to) ? others : [...others, [first, to]];
      const renamed = { ...column, name: to };
      // StarRocks renames columns from 3.3.2 on.
      const otherwise: Step[] | undefined = inKey
        ? this.allows('drop.table')
          ? this.rebuild()
          : undefined
        : [
            { kind: 'add-columns', target, columns: [renamed] },
            { kind: 'drop-column', target, column: from },
            { kind: 'copy', target },
          ];
      this.steps.push({ kind: 'rename-column', target, column: column.name, to, otherwise });
      this.columns[this.columns.indexOf(column)] = renamed;
      this.before = this.before
        .filter((old) => !sameName(old.name, to))
        .map((old) => (sameName(old.name, from) ? { ...old, name: to } : old));
      for (const key of [this.key, this.keyBefore])
        if (hasName(key, from)) key[key.findIndex((n) => sameName(n, from))] = to;
    }
  }

  /** True when the source's type is new, and the target's column is not a wider one of its kind. */
  private outgrows(wanted: ColumnSchema): boolean {
    const present = findColumn(this.columns, wanted.name);
    const before = findColumn(this.before, wanted.name);
    if (!present || !this.change.before || before?.type === wanted.type) return false;
    return !covers(present.type, wanted.type);
  }

  /** StarRocks cannot change a primary key. One with further columns, such as a partition column, serves too. */
  private needsNewKey(): boolean {
    const { describer, logger } = this.context;
    const shapes = this.sources.map((source) => describer.shapeOf(source, this.target));
    const outgrown = this.wanted.columns.filter((column) => hasName(this.key, column.name) && this.outgrows(column));
    const changed = this.change.before !== undefined && !sameNames(this.keyBefore, this.wanted.primaryKey);
    const agreed = shapes.every((shape) => sameNames(shape.primaryKey, this.wanted.primaryKey));
    if ((changed || outgrown.length > 0) && agreed && this.allows('drop.table')) return true;
    const { primaryKey, columns } = describer.shapeOf(this.change.source, this.target);
    const fits = primaryKey.every((n) => hasName(this.key, n)) && this.key.every((n) => findColumn(columns, n));
    if (!fits) throw this.unfit(`the primary key (${this.key.join(', ')})`, `(${primaryKey.join(', ')})`);
    for (const column of outgrown) {
      const present = findColumn(this.columns, column.name)!;
      if (kindOf(present) !== kindOf(column)) throw this.unfit(`the key ${column.name} ${present.type}`, column.type);
      const name = `${displayName(this.target)}.${column.name}`;
      logger.warn(
        {},
        `The key column ${name} stays ${present.type}. A value that needs ${column.type} will be rejected.`,
      );
    }
    return false;
  }

  private unfit(has: string, needs: string): IngestError {
    const what = this.key.length > 0 ? has : 'no primary key';
    return sourceFailed(
      `"${displayName(this.target)}" in StarRocks has ${what}, but "${displayName(this.change.source.name)}" needs ${needs}.`,
      this.exclusive
        ? 'Drop or rename the StarRocks table and start again: it will be created and copied.'
        : 'Tables that are merged need the same key. Route this one elsewhere.',
    );
  }

  private add(): void {
    if (!this.allows('add.column')) return;
    const missing = this.wanted.columns.filter((column) => !findColumn(this.columns, column.name));
    for (const { name } of [...missing]) this.freeName(name, missing);
    this.addColumns(missing);
  }

  /** A renamed column keeps its first name reserved, until it is made anew. */
  private freeName(name: string, missing: ColumnSchema[]): void {
    const holder = this.notes.renamed?.find(([first]) => sameName(first, name))?.[1];
    const column = holder === undefined ? undefined : findColumn(this.wanted.columns, holder);
    if (column && this.mayDrop(column.name)) this.replace(column, missing);
  }

  private replace(column: ColumnSchema, missing: ColumnSchema[]): void {
    this.drop(column.name);
    this.copiesAll = true;
    this.freeName(column.name, missing);
    missing.push(column);
  }

  private addColumns(wanted: readonly ColumnSchema[]): void {
    if (wanted.length === 0) return;
    // Rows of other sources must not get this source's default. Older servers refuse a computed one.
    const columns = wanted.map(({ name, type, ...rest }) => ({
      name,
      type,
      default: this.exclusive ? rest.default : undefined,
    }));
    const otherwise = this.allows('drop.table') && this.notes.renamed?.length ? this.rebuild() : undefined;
    this.steps.push({ kind: 'add-columns', target: this.target, columns, otherwise });
    this.columns.push(...columns);
  }

  private retype(wanted: ColumnSchema): void {
    if (hasName(this.key, wanted.name) || !this.outgrows(wanted) || !this.allows('alter.column.type')) return;
    const { target } = this;
    const present = findColumn(this.columns, wanted.name)!;
    if (!holds(wanted.type, present.type) && this.mayDrop(wanted.name)) {
      const missing: ColumnSchema[] = [];
      this.replace(wanted, missing);
      this.addColumns(missing);
      return;
    }
    const type = holds(wanted.type, present.type) ? wanted.type : commonType(present.type, wanted.type);
    if (type === present.type) return;
    const otherwise: Step[] = [
      { kind: 'drop-column', target, column: present.name },
      { kind: 'add-columns', target, columns: [{ name: present.name, type }] },
      { kind: 'copy', target },
    ];
    this.steps.push({ kind: 'retype-column', target, column: present.name, type, otherwise });
  }

  private rewritesKeys(): boolean {
    const { origins, source } = this.change;
    return Boolean(origins) && source.definition!.columns.some((c) => hasName(this.key, c.name) && this.rewrites(c));
  }

  private rewritesValues(): boolean {
    const { origins, source } = this.change;
    return Boolean(origins) && source.definition!.columns.some((column) => this.rewrites(column));
  }

  /** True when the ALTER has left the column's values different from the target's. No row event shows that. */
  private rewrites(column: ColumnDefinition): boolean {
    const { origins, source } = this.change;
    const present = findColumn(this.columns, column.name);
    if (!present) return false;
    const origin = origins!.get(column.name);
    if (origin) {
      const renamed = this.steps.some((step) => step.kind === 'rename-column' && step.to === column.name);
      return !(renamed || sameName(origin.name, column.name)) || !keepsValues(origin, column);
    }
    const added = this.steps.some((step) => step.kind === 'add-columns' && findColumn(step.columns, column.name));
    const mayHoldValues = hasName(source.staleColumns ?? [], column.name) || present.default !== undefined;
    return (!added && mayHoldValues) || !fillsAlike(column, present);
  }
}
