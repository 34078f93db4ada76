import { invalidOption } from '../errors.js';
import { type ColumnType, parseType } from '../schema/column-type.js';
import type { ColumnSchema, TableSchema } from '../types.js';
import { suggest } from '../util/nearest.js';
import { type Domain, MAX_DOMAIN_SIZE } from './domains.js';
import { badRule, parseRule, type Rule } from './rules.js';
import { type ValueOptions, Values } from './values.js';

export interface LayoutOptions extends ValueOptions {
  schema: TableSchema;
  /** Column name, in any case, to the text of a rule. */
  rules: Record<string, string>;
}

export interface Field {
  name: string;
  type: ColumnType;
  domain: Domain;
  nullShare: number;
}

/** The columns that are generated. A key's number is spelt in the domains of `keys`, the widest first. */
export interface Layout {
  keys: Field[];
  values: Field[];
  /** How many distinct keys the key columns can hold. */
  capacity: number;
}

interface Column extends ColumnSchema {
  parsed: ColumnType;
  rule: Rule;
}

const KEY_KINDS = ['integer', 'varchar', 'char', 'decimal', 'datetime', 'date', 'boolean'];
const ENOUGH_KEYS = 2 ** 31;
const DEFAULT_NULL_PERCENT = 5;

function withRules({ schema, rules }: LayoutOptions): Column[] {
  const names = schema.columns.map((column) => column.name);
  const byColumn = new Map<string, Rule>();
  for (const [given, text] of Object.entries(rules)) {
    const name = names.find((candidate) => candidate.toLowerCase() === given.toLowerCase());
    if (!name) throw invalidOption(`--column names "${given}", which the table does not have.`, suggest(given, names));
    byColumn.set(name, parseRule(name, text));
  }
  return schema.columns.flatMap((column) => {
    const rule = byColumn.get(column.name);
    if (column.generated && rule) throw badRule(column.name, 'cannot apply, since the server computes that column');
    if (column.generated) return [];
    return { ...column, parsed: parseType(column.type, column.name), rule: rule ?? { kind: 'auto' } };
  });
}

function canBeKey({ parsed, rule }: Column): boolean {
  return KEY_KINDS.includes(parsed.kind) && rule.kind !== 'omit' && rule.kind !== 'words' && !rule.nullPercent;
}

function keyFields(columns: Column[], values: Values): Field[] {
  // Times come last among the wide columns: they are what tables are partitioned by.
  const width = ({ name, parsed, rule }: Column): number =>
    Math.min(
      values.domain(name, parsed, rule, 'wide-key').size,
      ENOUGH_KEYS - (parsed.kind.startsWith('date') ? 1 : 0),
    );
  let capacity = 1;
  return columns
    .toSorted((a, b) => width(b) - width(a))
    .map(({ name, parsed, rule }) => {
      const domain = values.domain(name, parsed, rule, capacity < ENOUGH_KEYS ? 'wide-key' : 'key');
      capacity *= domain.size;
      return { name, type: parsed, domain, nullShare: 0 };
    });
}

function valueField({ name, parsed, rule, nullable }: Column, values: Values): Field {
  if (nullable === false && rule.nullPercent) throw badRule(name, 'asks for NULLs in a NOT NULL column');
  const nullPercent = rule.nullPercent ?? (rule.kind === 'auto' && nullable !== false ? DEFAULT_NULL_PERCENT : 0);
  return { name, type: parsed, domain: values.domain(name, parsed, rule, 'value'), nullShare: nullPercent / 100 };
}

export function keyNames(schema: TableSchema): readonly string[] | undefined {
  return schema.primaryKey ?? schema.uniqueKey ?? schema.aggregateKey;
}

export function planLayout(options: LayoutOptions): Layout {
  const values = new Values(options);
  const columns = withRules(options);
  const declared = keyNames(options.schema);
  const keyColumns = columns.filter((column) => declared?.includes(column.name));
  const unfit = keyColumns.find((column) => !canBeKey(column));
  if (unfit) throw badRule(unfit.name, 'cannot make keys: use range:, oneof:, text: or pattern:, without NULLs');
  const isServers = (column: Column): boolean => column.autoIncrement === true && column.rule.kind === 'auto';
  // In a table without a key, one column plays the part, so that rows can be told apart.
  const keys = declared
    ? keyFields(keyColumns, values)
    : keyFields(
        columns.filter((column) => canBeKey(column) && !isServers(column)),
        values,
      ).slice(0, 1);
  const rest = columns.filter(
    (column) => column.rule.kind !== 'omit' && !isServers(column) && !keys.some((key) => key.name === column.name),
  );
  const capacity = keys.length === 0 ? MAX_DOMAIN_SIZE : keys.reduce((product, key) => product * key.domain.size, 1);
  return {
    keys,
    values: rest.map((column) => valueField(column, values)),
    capacity: Math.min(capacity, MAX_DOMAIN_SIZE),
  };
}
