import { invalidOption } from '../errors.js';
import type { SinkOptions } from '../options/types.js';
import { quoteName, type SqlClient, type SqlRow } from '../schema/sql-client.js';
import { canonicalCell, canonicalValue, isComparable } from './cells.js';
import { whole } from './format.js';
import { compileGenerator, type Generator } from './generator.js';
import { type Field, type Layout, planLayout } from './layout.js';
import { LaneOperations } from './operations.js';
import type { Plan } from './producer.js';
import type { Verification } from './report.js';

const MAX_KEYS = 500_000_000;
const MAX_EXAMPLES = 5;
/** A slot holds one of these, or FIRST_STEP plus the step that wrote its row. */
const [UNTOUCHED, DELETED, FOUND, FIRST_STEP] = [0, 1, 2, 3];
const MAX_STEPS = 2 ** 32 - FIRST_STEP;
const CHANGING_PROPERTIES = /^(columns|where|merge_condition|negative|jsonpaths|json_root)$/;

function cannotVerify(reason: string, nextStep: string): never {
  throw invalidOption(`--verify cannot be used, because ${reason}.`, nextStep);
}

/** Refuses, before any row is written, a run whose outcome could not be worked out. */
export function checkVerifiable(plan: Plan, layout: Layout, sink: SinkOptions, wasEmpty: boolean): void {
  const property = Object.keys(sink.properties ?? {}).find((name) => CHANGING_PROPERTIES.test(name.toLowerCase()));
  if (sink.ignoreDeletes && plan.deletePercent > 0) cannotVerify('the sink ignores deletes', 'Use --deletes 0.');
  if (property) cannotVerify(`the property "${property}" changes what is stored`, 'Leave one of them out.');
  if (layout.keys.length === 0) {
    cannotVerify('no column can tell rows apart', 'Leave an integer or string column without a rule.');
  }
  if (plan.distribution !== 'sequential' && plan.keys > MAX_KEYS) {
    cannotVerify(`it tracks at most ${whole(MAX_KEYS)} keys`, 'Lower --keys.');
  }
  if (plan.schema.primaryKey ?? plan.schema.uniqueKey) return;
  const mayRepeat = plan.keys < (plan.rows === undefined ? 2 ** 31 : plan.rows * plan.shard.count);
  if (plan.distribution !== 'sequential' || mayRepeat) {
    cannotVerify('this table keeps or merges rows with one key', 'Use sequential keys, at least as many as --rows.');
  }
  if (!wasEmpty && plan.shard.count === 1) {
    cannotVerify('this table has rows, which new ones would not replace', 'Use an empty table.');
  }
}

/** Replays the choice of keys alone, and makes a row again only when the table shows it: four bytes a key. */
export class Verifier {
  readonly fields: Field[];
  private readonly generator: Generator;
  private readonly lanes: { operations: LaneOperations; slots: Uint32Array }[];
  private readonly result: Verification;
  private found = 0;

  constructor(
    private readonly plan: Plan,
    steps: number[],
    /** If it was not, rows that this run never touched are someone else's. */
    private readonly wasEmpty: boolean,
  ) {
    if (steps.some((count) => count > MAX_STEPS)) {
      cannotVerify(`a worker wrote more than ${whole(MAX_STEPS)} rows`, 'Use a shorter run.');
    }
    const layout = planLayout(plan);
    const compared = [...layout.keys, ...layout.values].filter((field) => isComparable(field.type));
    const columnsNotCompared = plan.schema.columns
      .map((column) => column.name)
      .filter((name) => !compared.some((field) => field.name === name));
    this.fields = compared;
    this.generator = compileGenerator(layout, plan.seed);
    this.result = { ok: false, expected: 0, missing: 0, different: 0, unexpected: 0, examples: [], columnsNotCompared };
    this.lanes = steps.map((count, lane) => this.replay(new LaneOperations(plan, lane, steps.length), count));
  }

  private replay(operations: LaneOperations, steps: number): Verifier['lanes'][number] {
    const slots = new Uint32Array(
      Math.min(operations.slots, this.plan.distribution === 'sequential' ? steps : Infinity),
    );
    for (let step = 0; step < steps; step++) {
      const slot = operations.choose(step);
      this.result.expected += Number(!operations.isDelete) - Number(slots[slot] >= FIRST_STEP);
      slots[slot] = operations.isDelete ? DELETED : FIRST_STEP + step;
    }
    return { operations, slots };
  }

  private fault(kind: 'different' | 'unexpected', example: string): void {
    this.result[kind]++;
    if (this.result.examples.length < MAX_EXAMPLES) this.result.examples.push(example);
  }

  /** Generated keys are not user data, so they may be shown. */
  private describe(key: number): string {
    const row = this.generator.remove(key);
    const keys = this.fields.filter((field) => Object.hasOwn(row, field.name));
    return keys.map(({ name, type }) => `${name} = ${canonicalValue(type, row[name])}`).join(', ');
  }

  check(stored: SqlRow): void {
    const { shard, keys } = this.plan;
    const key = this.generator.keyOf(stored);
    if (key < 0 || key >= keys) {
      if (this.wasEmpty) this.fault('unexpected', 'A row has a key that was never generated.');
      return;
    }
    if (key % shard.count !== shard.index - 1) return;
    const inShard = Math.floor(key / shard.count);
    const { operations, slots } = this.lanes[inShard % this.lanes.length];
    const slot = Math.floor(inShard / this.lanes.length);
    const state = slots[slot] ?? UNTOUCHED;
    if (state === UNTOUCHED && !this.wasEmpty) return;
    if (state < FIRST_STEP) {
      const why = ['was never written', 'was deleted, but is there', 'is there more than once'][state];
      this.fault('unexpected', `The row ${this.describe(key)} ${why}.`);
      return;
    }
    slots[slot] = FOUND;
    this.found++;
    const row = this.generator.upsert(key, operations.overall(state - FIRST_STEP));
    const wrong = this.fields.find(
      ({ name, type }) => canonicalValue(type, row[name]) !== canonicalCell(type, stored[name]),
    );
    if (wrong) this.fault('different', `The row ${this.describe(key)} differs in column "${wrong.name}".`);
  }

  finish(): Verification {
    const { result } = this;
    result.missing = result.expected - this.found;
    for (const { operations, slots } of result.missing > 0 ? this.lanes : []) {
      const slot = slots.findIndex((state) => state >= FIRST_STEP);
      if (slot >= 0 && result.examples.length < MAX_EXAMPLES) {
        result.examples.push(`The row ${this.describe(operations.overall(slot))} is missing.`);
      }
    }
    return { ...result, ok: result.missing + result.different + result.unexpected === 0 };
  }
}

export async function verifyTable(sql: SqlClient, quotedTable: string, verifier: Verifier): Promise<Verification> {
  const columns = verifier.fields.map(({ name, type }) =>
    type.kind === 'binary' ? `hex(${quoteName(name)}) AS ${quoteName(name)}` : quoteName(name),
  );
  // The server's default of five minutes is too short to read a large table through one connection.
  await sql.query('SET query_timeout = 86400');
  await sql.forEachRow(`SELECT ${columns.join(', ')} FROM ${quotedTable}`, (row) => verifier.check(row));
  return verifier.finish();
}
