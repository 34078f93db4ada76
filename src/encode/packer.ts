import { compile, literal } from './compile.js';
import { finishHash, laneOf, mixValue } from './hash.js';
import { slotLimit, slotScale } from './numbers.js';
import { type Field, isSharded } from './plan.js';
import { END_TIME_MS, MIN_TIME_MS } from './read-time.js';
import { ABSENT, DELETE, HASH_AT, NULL, NUMBER, TAGS_AT, TARGET_AT, TEXT } from './row-layout.js';
import { BAD, type RowSlots } from './row-slots.js';
import { FULL, IGNORED, PACKED, REJECTED, slotsAt, textsAt } from './slots.js';
import { integerRange } from './values.js';
import { putText } from './write-text.js';
import { DAY_MS } from './zone.js';

const MAX_HEADROOM_BYTES = 2048;

/** Checks one row and copies it to its lane. Returns PACKED, FULL, REJECTED or IGNORED. `flags` is 0 or DELETE. */
export type Packer<Row = unknown> = (row: Row, flags: number) => number;

/** Source text that says how a packer gets at a row's values. The row is in `row`. */
export interface RowAccess {
  constants: Record<string, unknown>;
  /** Statements that run first. */
  preamble: string;
  /** An expression for the value at `path`. */
  value(path: string[]): string;
  /**
   * A way to a field's slot that makes no JavaScript value. Either `test` leaves the canonical number in `x`,
   * or it copies the text to `at` and leaves its end in `end`. When it is false, `value` is used.
   */
  shortcut?(field: Field): { test: string; gives: 'number' | 'text' } | undefined;
  /** An expression that is negative if the row has a misspelt name. It runs only when a field is absent. */
  checkNames: string;
}

export const objectAccess: RowAccess = {
  constants: {},
  preamble: `if (typeof row !== 'object' || row === null) return outlet.reject(undefined, 'the row is not an object');`,
  value: (path) =>
    path.reduce(
      (owner, name, depth) =>
        name in Object.prototype ? `own(${owner}, ${literal(name)})` : `${owner}${depth ? '?.' : ''}[${literal(name)}]`,
      'row',
    ),
  checkNames: 'slots.checkNames(row)',
};

function own(owner: Record<string, unknown> | null | undefined, name: string): unknown {
  return owner !== null && owner !== undefined && Object.hasOwn(owner, name) ? owner[name] : undefined;
}

/** Reads `__op`: 0 or DELETE, or -1 for anything else. */
export function opFlag(op: unknown): number {
  if (op === 0 || op === '0' || op === 0n || op === null) return 0;
  return op === 1 || op === '1' || op === 1n ? DELETE : -1;
}

/** An expression that is true when `v` is the type's usual JavaScript value, and then leaves its slot's number in `x`. */
function numberTest({ type }: Field): string | undefined {
  const inYears = `(x = zone.wallClock(v.getTime())) >= ${MIN_TIME_MS} && x < ${END_TIME_MS}`;
  switch (type.kind) {
    case 'boolean':
      return `typeof v === 'boolean' && (x = v ? 1 : 0, true)`;
    case 'integer':
    case 'bitmap': {
      const [min, max] = integerRange(type).map(Number);
      const range = `x >= ${Math.max(min, Number.MIN_SAFE_INTEGER)} && x <= ${Math.min(max, Number.MAX_SAFE_INTEGER)}`;
      return `typeof v === 'number' && (x = Math.floor(v)) === v && ${range}`;
    }
    case 'double':
      return `typeof v === 'number' && (x = v) - v === 0`;
    case 'float':
      return `typeof v === 'number' && Math.abs(x = v) <= ${2 ** 24} && (v === 0 || Math.abs(v) > 1e-37)`;
    case 'decimal': {
      const unit = 10 ** slotScale(type.scale);
      return `typeof v === 'number' && (x = Math.floor(v * ${unit} + 0.5)) / ${unit} === v && Math.abs(x) < ${slotLimit(type)}`;
    }
    case 'datetime':
      return `v instanceof Date && ${inYears}`;
    case 'date':
      return `v instanceof Date && ${inYears} && (x = Math.floor(x / ${DAY_MS}), true)`;
    default:
      return undefined;
  }
}

function textTest({ type }: Field): string | undefined {
  if (type.kind !== 'varchar') return undefined;
  const short = `typeof v === 'string' && v.length <= ${type.maxBytes}`;
  return `${short} && (end = putText(u8, v, at, limit)) >= 0 && end - at <= ${type.maxBytes}`;
}

/**
 * Room that a row must find for its texts before it starts. A block that fills up in the middle of a row sends V8 down
 * a path that it has not compiled, at another column each time, and each time the whole packer is compiled anew.
 */
function headroomOf(fields: Field[]): number {
  const textBytes = fields.reduce((sum, { type }) => sum + (type.kind === 'varchar' ? type.maxBytes : 0), 0);
  return Math.min(textBytes, MAX_HEADROOM_BYTES);
}

class PackerSource {
  private readonly fields: Field[];

  constructor(
    private readonly slots: RowSlots,
    private readonly access: RowAccess,
  ) {
    this.fields = slots.plan.fields;
  }

  private tag(index: number, tag: number): string {
    return `u8[start + ${TAGS_AT + index}] = ${tag};`;
  }

  private fill(index: number, gives: 'number' | 'text', number: string = 'x'): string {
    const slot = slotsAt(this.fields.length) / 8 + index;
    if (gives === 'number') return `${this.tag(index, NUMBER)} f64[cell + ${slot}] = ${number};`;
    return `${this.tag(index, TEXT)} i32[word + ${2 * slot}] = at - start; i32[word + ${2 * slot + 1}] = end - at; at = end;`;
  }

  /** The key comes first, since its hash picks the lane that the row is written to. */
  private readKey(field: Field, index: number): string {
    const shortcut = this.access.shortcut?.(field);
    const test = numberTest(field);
    return `let key${index};
      ${shortcut?.gives === 'number' ? `if (${shortcut.test}) key${index} = x; else` : ''} {
        v = ${this.access.value(field.path)};
        ${test ? `if (${test}) key${index} = x; else` : ''}
        ${field.type.kind === 'varchar' ? `if (typeof v === 'string') key${index} = v; else` : ''} {
          if (v === undefined && absent++ === 0 && ${this.access.checkNames} < 0) return ${REJECTED};
          if ((key${index} = slots.canonical(${index}, v)) === BAD) return ${REJECTED};
          if (key${index} === undefined && flags !== 0) return outlet.reject(${literal(field.name)}, 'a delete needs it');
        }
      }
      hash = mixValue(hash, key${index});`;
  }

  private storeKey(field: Field, index: number): string {
    const test = textTest(field);
    return `${test ? `v = key${index}; if (${test}) { ${this.fill(index, 'text')} }` : `if (typeof key${index} === 'number') { ${this.fill(index, 'number', `key${index}`)} }`}
      else if ((at = slots.put(${index}, key${index}, start, at, limit)) < 0) return at;`;
  }

  private storeValue(field: Field, index: number): string {
    const shortcut = this.access.shortcut?.(field);
    const number = numberTest(field);
    const text = textTest(field);
    const takesNull = field.nullable && !field.autoIncrement;
    return `${shortcut ? `if (${shortcut.test}) { ${this.fill(index, shortcut.gives)} } else` : ''} {
        v = ${this.access.value(field.path)};
        ${number ? `if (${number}) { ${this.fill(index, 'number')} } else` : ''}
        ${text ? `if (${text}) { ${this.fill(index, 'text')} } else` : ''}
        ${takesNull ? `if (v === null) ${this.tag(index, NULL)} else` : ''} {
          if (v === undefined && absent++ === 0 && ${this.access.checkNames} < 0) return ${REJECTED};
          if ((at = slots.store(${index}, v, start, at, limit)) < 0) return at;
        }
      }`;
  }

  /** A delete needs its key, and whatever the user's expressions read. */
  private storeDeleted(field: Field, index: number): string {
    if (!field.scratch) return this.tag(index, ABSENT);
    return `if ((at = slots.store(${index}, ${this.access.value(field.path)} ?? null, start, at, limit)) < 0) return at;`;
  }

  private readOp(): string {
    const { model, opPath, allDeletes, ignoreDeletes } = this.slots.plan;
    const refuse = `return outlet.reject('__op', 'it is a delete, and the table has no primary key');`;
    const onDelete = ignoreDeletes ? `return ${IGNORED};` : model === 'primary' ? '' : refuse;
    return `v = ${allDeletes ? DELETE : this.access.value(opPath)};
      if (v !== undefined && flags === 0 && (flags = opFlag(v)) < 0) return outlet.reject('__op', 'it must be 0 or 1');
      ${onDelete && `if (flags !== 0) ${onDelete}`}`;
  }

  source(): string {
    const { plan, outlet, checksKeyLength } = this.slots;
    const { fields, access } = this;
    const each = (keys: boolean, write: (field: Field, index: number) => string): string =>
      fields.flatMap((field, index) => (field.key === keys ? [write.call(this, field, index)] : [])).join('\n');
    const refuseGenerated = (name: string): string =>
      `if ((${access.value([name])} ?? null) !== null) return outlet.reject(${literal(name)}, 'the server generates it');`;
    const sharded = isSharded(plan);
    return `function pack(row, flags) {
      ${access.preamble}
      let v, x = 0, end = 0, absent = 0, hash = 0;
      ${this.readOp()}
      ${each(true, this.readKey)}
      hash = finishHash(hash);
      const lane = outlet.lane = ${sharded ? `laneOf(hash, ${outlet.lanes})` : 'outlet.turn'};
      const start = heads[lane], limit = limits[lane], word = start >> 2, cell = start >> 3;
      let at = start + ${textsAt(fields.length)};
      if (at + ${headroomOf(fields)} > limit) return ${FULL};
      i32[word + ${HASH_AT / 4}] = hash;
      i32[word + ${TARGET_AT / 4}] = ${plan.id << 8} | flags;
      ${each(true, this.storeKey)}
      if (flags === 0) {
        ${each(false, this.storeValue)}
        ${plan.generated.map(refuseGenerated).join('\n')}
        if (absent === ${fields.length}) return outlet.reject(undefined, 'none of its properties is a column');
      } else {
        ${each(false, this.storeDeleted)}
      }
      if (at - start > ${plan.maxRowBytes + textsAt(fields.length)}) return outlet.reject(undefined, tooLarge);
      ${checksKeyLength ? `if (slots.checkKeyLength(start) < 0) return ${REJECTED};` : ''}
      ${plan.format === 'csv' ? `if (slots.checkCsv(start) < 0) return ${REJECTED};` : ''}
      at = (at + 7) & ~7;
      i32[word] = at - start;
      heads[lane] = at;
      return ${PACKED};
    }`;
  }
}

export function tooLarge(maxRowBytes: number): string {
  return `the row is larger than maxRowBytes (${maxRowBytes})`;
}

export function compilePacker<Row = unknown>(slots: RowSlots, access: RowAccess = objectAccess): Packer<Row> {
  const { outlet, zone, plan } = slots;
  const { heads, limits, memory } = outlet;
  const helpers = { putText, mixValue, finishHash, laneOf, opFlag, own, BAD, tooLarge: tooLarge(plan.maxRowBytes) };
  const constants = { ...memory, ...helpers, ...access.constants, slots, outlet, heads, limits, zone };
  return compile(constants, new PackerSource(slots, access).source());
}
