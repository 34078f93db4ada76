import type { Field, TablePlan } from '../encode/plan.js';
import { MAX_FIELDS } from '../encode/slots.js';
import { isNested, ruleOf } from '../encode/values.js';
import type { Zone } from '../encode/zone.js';
import { invalidOption } from '../errors.js';
import { type ColumnItem, namesIn, parseColumnsHeader, parseJsonPath } from '../options/columns-header.js';
import type { Properties } from '../options/properties.js';
import { checkOptions } from '../options/settings.js';
import type { ColumnSchema, TableSchema } from '../types.js';
import { looksMisspelt, suggest } from '../util/nearest.js';
import { type ColumnType, MAX_VARCHAR_BYTES, parseType } from './column-type.js';
import { quoteName } from './sql-client.js';

const MODELS = { primaryKey: 'primary', uniqueKey: 'unique', aggregateKey: 'aggregate' } as const;
const SKETCHES = ['bitmap', 'hll', 'percentile'];
const SCRATCH_TYPE: ColumnType = { kind: 'varchar', maxBytes: MAX_VARCHAR_BYTES };

type FieldPlan = Pick<
  TablePlan,
  'model' | 'fields' | 'computedKey' | 'generated' | 'knownNames' | 'assignments' | 'opPath' | 'allDeletes'
> & { textColumns: string[] };

const fold = (name: string): string => name.toLowerCase();

function checkSchema(schema: TableSchema): void {
  checkOptions(
    schema,
    { columns: 'object', primaryKey: 'object', uniqueKey: 'object', aggregateKey: 'object' },
    'schema',
  );
  const { columns } = schema;
  if (!Array.isArray(columns) || columns.length === 0 || columns.length > MAX_FIELDS) {
    throw invalidOption(`schema.columns must be an array of 1 to ${MAX_FIELDS} columns.`);
  }
  const names = new Set<string>();
  for (const column of columns) {
    const texts = { name: 'string', type: 'string', defaultExpression: 'string', default: 'any' } as const;
    checkOptions(column, { ...texts, nullable: 'boolean', autoIncrement: 'boolean', generated: 'boolean' }, 'a column');
    if (!column.name || !column.type) throw invalidOption('Each column of schema needs a name and a type.');
    if (names.size === names.add(fold(column.name)).size) throw invalidOption(`schema has "${column.name}" twice.`);
  }
}

/** Works out which values a row supplies, from the table's schema and the `columns` and `jsonpaths` properties. */
class FieldPlanner {
  private readonly columns: Map<string, ColumnSchema>;
  private readonly model: TablePlan['model'];
  private readonly keys: ColumnSchema[];
  private readonly items: ColumnItem[];
  private readonly assigned: Set<string>;
  /** The names that the server's expressions read. */
  private readonly read: Set<string>;
  private readonly partial: boolean;

  constructor(
    private readonly schema: TableSchema,
    private readonly properties: Properties,
    private readonly zone: Zone,
  ) {
    checkSchema(schema);
    this.columns = new Map(schema.columns.map((column) => [fold(column.name), column]));
    const kinds = (Object.keys(MODELS) as (keyof typeof MODELS)[]).filter((kind) => schema[kind]?.length);
    if (kinds.length > 1) throw invalidOption(`schema has both ${kinds.join(' and ')}.`, 'Keep one.');
    this.model = kinds.length > 0 ? MODELS[kinds[0]] : 'duplicate';
    this.keys = [...(schema[kinds[0]] ?? [])].map((name) => this.column(String(name), `schema.${kinds[0]}`));
    this.items = properties.columns === undefined ? [] : parseColumnsHeader(properties.columns);
    const assignments = this.items.filter(({ name, expression }) => expression && name !== '__op');
    this.assigned = new Set(assignments.map(({ name }) => fold(this.loadable(this.column(name, 'columns')).name)));
    this.read = new Set([...assignments.map(({ expression }) => expression!), properties.where ?? ''].flatMap(namesIn));
    this.partial = properties.partial_update === 'true';
  }

  private column(name: string, owner: string): ColumnSchema {
    const column = this.columns.get(fold(name));
    if (column) return column;
    const names = this.schema.columns.map((candidate) => candidate.name);
    throw invalidOption(`${owner} names "${name}", which is not a column of the table.`, suggest(name, names));
  }

  private loadable(column: ColumnSchema): ColumnSchema {
    if (!column.generated) return column;
    throw invalidOption(`columns names "${column.name}", which the server generates.`, 'Remove it.');
  }

  private absence(column: ColumnSchema, type: ColumnType, nullable: boolean): Pick<Field, 'whenAbsent' | 'default'> {
    const name = fold(column.name);
    const isKey = this.keys.includes(column);
    const needed = this.read.has(name) || name === this.conditionName() || (isKey && this.partial);
    const omit = { whenAbsent: needed ? 'reject' : 'omit', default: null } as const;
    if (column.autoIncrement || column.defaultExpression || (this.partial && !isKey)) return omit;
    if (column.default === undefined || column.default === null || SKETCHES.includes(type.kind)) {
      return { whenAbsent: nullable ? 'default' : 'reject', default: null };
    }
    if (isNested(type) || type.kind === 'binary') return omit;
    try {
      return { whenAbsent: 'default', default: ruleOf(type, this.zone)(column.default) as string | number | null };
    } catch {
      // A spelling that only the server reads.
      return omit;
    }
  }

  private conditionName(): string | undefined {
    return this.properties.merge_condition?.replaceAll('`', '').toLowerCase();
  }

  private field(spelling: string): Field {
    const column = this.columns.get(fold(spelling));
    if (!column || this.assigned.has(fold(spelling))) {
      // The expression would run on NULL, and so overwrite the stored value.
      const whenAbsent = this.partial && this.read.has(fold(spelling)) ? 'reject' : 'default';
      const plain = { nullable: true, key: false, scratch: true, autoIncrement: false, default: null };
      return { ...plain, name: spelling, path: [spelling], type: SCRATCH_TYPE, whenAbsent };
    }
    const { name, autoIncrement = false } = this.loadable(column);
    const type = parseType(column.type, name);
    const key = this.keys.includes(column);
    const declared = column.nullable ?? !key;
    // hll_hash makes an empty HLL of NULL.
    const nullable = type.kind === 'hll' || (declared && !(key && this.model === 'primary'));
    return {
      name,
      path: [name],
      type,
      nullable,
      key,
      scratch: false,
      autoIncrement,
      ...this.absence(column, type, nullable),
    };
  }

  /** The server would drop a misspelt name without a word. */
  private checkListed(names: string[]): void {
    const listed = new Set([...names.map(fold), ...this.assigned]);
    if (new Set(names.map(fold)).size < names.length) throw invalidOption('columns lists a name twice.');
    const left = this.schema.columns.filter(({ name, generated }) => !generated && !listed.has(fold(name)));
    for (const name of names.filter((given) => !this.columns.has(fold(given)) && !this.read.has(fold(given)))) {
      const meant = left.find((column) => looksMisspelt(name, column.name));
      if (meant)
        throw invalidOption(`columns names "${name}", which is not a column.`, `Did you mean "${meant.name}"?`);
    }
    for (const column of left) {
      const isKey = this.keys.includes(column);
      const hasValue = column.autoIncrement || column.defaultExpression || (column.default ?? null) !== null;
      const needed = this.partial ? isKey : !hasValue && !(column.nullable ?? !isKey);
      if (needed || fold(column.name) === this.conditionName()) {
        throw invalidOption(`columns leaves out "${column.name}", which every row needs.`, 'Add it.');
      }
    }
  }

  private readOp(): { opName: string; allDeletes: boolean } {
    const expression = this.items.find(({ name, expression }) => name === '__op' && expression)?.expression ?? '0';
    if (/^(?:0|(['"])upsert\1)$/i.test(expression)) return { opName: '__op', allDeletes: false };
    if (/^(?:1|(['"])delete\1)$/i.test(expression)) return { opName: '__op', allDeletes: true };
    const source = this.items.find(({ name, expression: own }) => !own && [name, quoteName(name)].includes(expression));
    if (source) return { opName: source.name, allDeletes: false };
    throw invalidOption(
      'columns computes __op with an expression, so this client could not tell deletes from upserts.',
      "Use a plain __op, __op = a listed name, or __op = 'delete'.",
    );
  }

  /** By lower-case name. Paths go with the plain names by position, as on the server. */
  private paths(names: string[]): (name: string) => string[] {
    const { json_root = '$', jsonpaths } = this.properties;
    const root = parseJsonPath(json_root);
    if (jsonpaths === undefined) return (name) => [...root, name];
    let listed: unknown;
    try {
      listed = JSON.parse(jsonpaths);
    } catch {}
    if (!Array.isArray(listed) || listed.length !== names.length) {
      throw invalidOption(`jsonpaths must be a JSON array with one path for each of: ${names.join(', ')}.`);
    }
    const paths = new Map(names.map((name, at) => [fold(name), parseJsonPath(String(listed[at]))]));
    return (name) => [...root, ...(paths.get(fold(name)) ?? [name])];
  }

  plan(): FieldPlan {
    const { schema, items, keys } = this;
    const { opName, allDeletes } = this.readOp();
    const condition = this.conditionName();
    if (condition) this.column(condition, 'merge_condition');
    const listed = items.filter(({ expression }) => !expression).map(({ name }) => name);
    const loadable = schema.columns.filter(({ generated }) => !generated);
    const textColumns =
      listed.length > 0 ? listed : loadable.filter((column) => !column.autoIncrement).map(({ name }) => name);
    const isField = (name: string): boolean =>
      name !== opName || this.columns.has(fold(name)) || this.read.has(fold(name));
    const names = (listed.length > 0 ? listed : loadable.map(({ name }) => name)).filter(isField);
    this.checkListed(names);
    const pathOf = this.paths(textColumns);
    const fields = names.map((name) => this.field(name)).map((field) => ({ ...field, path: pathOf(field.name) }));
    if (fields.length === 0)
      throw invalidOption('No column is left for rows to supply.', 'Check the columns property.');
    const generated = schema.columns.filter((column) => column.generated).map(({ name }) => name);
    return {
      model: this.model,
      fields,
      computedKey: keys.some(({ name }) => this.assigned.has(fold(name))),
      generated,
      knownNames: [
        ...schema.columns.map(({ name }) => name),
        ...fields.flatMap(({ path }) => path.slice(0, 1)),
        opName,
      ],
      assignments: items
        .filter(({ name, expression }) => expression && name !== '__op')
        .map(({ name, expression }) => `${quoteName(name)}=${expression}`),
      opPath: pathOf(opName),
      allDeletes,
      textColumns,
    };
  }
}

export function planFields(schema: TableSchema, properties: Properties, zone: Zone): FieldPlan {
  return new FieldPlanner(schema, properties, zone).plan();
}
