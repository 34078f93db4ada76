import { invalidOption } from '../../errors.js';
import { parseType } from '../../schema/column-type.js';
import type { TableSchema } from '../../types.js';
import { looksMisspelt, suggest } from '../../util/nearest.js';
import { inputError, listNames } from './input-error.js';
import type { ReadOptions, Target } from './types.js';

const DELETE_FLAG = '__op';
const LEAVE_OUT = '-';

/** What is left of a name without case, spaces and punctuation. */
export function foldName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}\p{M}]/gu, '');
}

/** The columns of a table. Throws if `--columns` or `--rename` names another. */
export function columnsOf(schema: TableSchema, options: ReadOptions): ColumnNames {
  const targets = schema.columns
    .filter((column) => !column.generated)
    .map(({ name, type, autoIncrement }) => ({ name, type: parseType(type, name), expected: !autoIncrement }));
  const plain = new ColumnNames(targets);
  const named = [...(options.columns ?? []), ...Object.values(options.rename ?? {})];
  const wrong = named.find((name) => name !== LEAVE_OUT && !plain.find(name));
  if (wrong === undefined) return new ColumnNames(targets, options.rename);
  const names = targets.map(({ name }) => name);
  throw invalidOption(`The table has no column "${wrong}".`, suggest(wrong, names));
}

/** Finds the column that a header cell or a JSON key stands for. */
export class ColumnNames {
  private readonly exact = new Map<string, Target>();
  private readonly folded = new Map<string, Target | undefined>();
  private readonly renames: Map<string, string>;

  constructor(
    readonly targets: readonly Target[],
    rename: Record<string, string> = {},
  ) {
    this.renames = new Map(Object.entries(rename).map(([from, to]) => [from.trim().toLowerCase(), to]));
    for (const target of targets) {
      this.exact.set(target.name.toLowerCase(), target);
      const folded = foldName(target.name);
      this.folded.set(folded, folded === '' || this.folded.has(folded) ? undefined : target);
    }
    this.exact.set(DELETE_FLAG, { name: DELETE_FLAG, type: { kind: 'integer', bits: 8 }, expected: false });
  }

  /** The name after `--rename`, or undefined if the user left the field out. */
  renamed(given: string): string | undefined {
    const name = this.renames.get(given.trim().toLowerCase()) ?? given.trim();
    return name === LEAVE_OUT ? undefined : name;
  }

  find(given: string): Target | undefined {
    const name = this.renamed(given);
    if (name === undefined) return undefined;
    return this.exact.get(name.toLowerCase()) ?? this.folded.get(foldName(name));
  }

  /** The column of each field of a header. Two fields for one column are an error, unless one spells it exactly. */
  assign(file: string, line: number, names: readonly string[]): (Target | undefined)[] {
    const spelt = (name: string): boolean => this.exact.has(this.renamed(name)?.toLowerCase() ?? '');
    const taken = new Set(names.filter(spelt).map((name) => this.find(name)));
    const fields = names.map((name) => (spelt(name) || !taken.has(this.find(name)) ? this.find(name) : undefined));
    const twice = fields.find((target, at) => target && fields.indexOf(target) !== at);
    if (!twice) return fields;
    const nextStep =
      'Name the fields with --columns, writing - for one to leave out, and pass the header with --skip-lines.';
    throw inputError(file, line, `two fields stand for the column "${twice.name}".`, nextStep);
  }

  /** Notes on fields without a column and columns without a field. A likely slip between the two is an error. */
  compare(
    file: string,
    line: number | undefined,
    names: readonly string[],
    fields: readonly (Target | undefined)[],
  ): string[] {
    const extra = names.filter((name, at) => !fields[at] && this.renamed(name));
    const missing = this.targets
      .filter((target) => target.expected && !fields.includes(target))
      .map(({ name }) => name);
    for (const given of extra) {
      const meant = missing.find((name) => looksMisspelt(given, name));
      if (!meant) continue;
      const problem = `the table has no column ${listNames([given])}, and the file has no "${meant}".`;
      const nextStep = `Pass --rename '${given}=${meant}' to load it there, or --rename '${given}=-' to leave it out.`;
      throw inputError(file, line, problem, nextStep);
    }
    return [
      ...(extra.length > 0 ? [`not in the table, so left out: ${listNames(extra)} (see --rename)`] : []),
      ...(missing.length > 0 ? [`not in the file: ${listNames(missing)}`] : []),
    ];
  }
}
