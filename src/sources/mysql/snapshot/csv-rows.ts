import { type ColumnType, parseType } from '../../../schema/column-type.js';
import type { ColumnDefinition } from '../ddl/types.js';
import { isInteger } from '../target/type-mapping.js';
import type { Convert, Loading, SourceRow } from '../target/values.js';
import { fieldLength, fieldValue, NULL_FIELD, prefixBytes, type WireRows } from './wire-rows.js';

const [SKIP, PLAIN, TEXT, DATE, INSTANT, CONVERTED] = [0, 1, 2, 3, 4, 5];
const [QUOTE, COMMA, ZERO, BACKSLASH, LETTER_N, LETTER_Z, NEWLINE] = Buffer.from('",0\\NZ\n');
const [BYTE_ORDER_MARK] = Buffer.from('\ufeff');
const NEEDS_QUOTES = Uint8Array.from({ length: 256 }, (_, byte) => Number(Buffer.from('",\r\n').includes(byte)));
const TEXT_TYPES = ['char', 'varchar', 'text', 'enum', 'set', 'json'];
const PLAIN_TYPES = ['decimal', 'year', 'time', 'uuid', 'inet4'];
const PIECE_BYTES = 256 * 1024;
/** No field grows to more than twice its size and this. */
const FIELD_SLACK_BYTES = 48;

function treatment({ type }: ColumnDefinition, target: ColumnType['kind']): number {
  if (isInteger(type) || PLAIN_TYPES.includes(type)) return PLAIN;
  if (type === 'timestamp') return INSTANT;
  if (type === 'datetime' || (type === 'date' && target === 'date')) return DATE;
  return TEXT_TYPES.includes(type) && target === 'varchar' ? TEXT : CONVERTED;
}

/** Quotes slow the sink's search for the end of a row, so text gets them only if it needs them. */
function writeText(bytes: Buffer, from: number, end: number, out: Buffer, start: number): number {
  let to = start;
  let special = from === end || bytes[from] === BACKSLASH || bytes[from] === BYTE_ORDER_MARK ? 1 : 0;
  for (let at = from; at < end; at++) {
    const byte = bytes[at];
    out[to++] = byte;
    special |= NEEDS_QUOTES[byte];
  }
  if (special === 0) return to;
  to = start;
  out[to++] = QUOTE;
  for (let at = from; at < end; at++) {
    out[to++] = bytes[at];
    if (bytes[at] === QUOTE) out[to++] = QUOTE;
  }
  out[to++] = QUOTE;
  return to;
}

function csvField(value: unknown): string {
  if (value === null) return '\\N';
  return `"${Buffer.isBuffer(value) ? value.toString('base64') : String(value).replaceAll('"', '""')}"`;
}

/** True for a day from 1 to 28 of a month other than 0, which exists in any year. */
function isSurelyReal(bytes: Buffer, at: number): boolean {
  const day = (bytes[at + 8] - ZERO) * 10 + bytes[at + 9] - ZERO;
  return day >= 1 && day <= 28 && (bytes[at + 5] !== ZERO || bytes[at + 6] !== ZERO);
}

/** Rewrites the server's rows as CSV for one target. The sink's workers parse and check it. */
export class CsvRows {
  /** The target's column for each field. */
  readonly names: string[] = [];
  private readonly treatments: Uint8Array;
  private readonly converters: (Convert | undefined)[] = [];
  /** The fields that are the same in every row, each with its comma. */
  private readonly constants: Buffer;

  constructor(
    private readonly columns: readonly ColumnDefinition[],
    loadings: readonly Loading[],
  ) {
    const fixed = loadings.filter((loading) => loading.place === undefined);
    const read = loadings.filter((loading) => loading.place !== undefined).sort((a, b) => a.place! - b.place!);
    this.names = [...fixed, ...read].map(({ target }) => target.name);
    this.constants = Buffer.from(fixed.map(({ constant }) => `${csvField(constant)},`).join(''));
    this.treatments = new Uint8Array(columns.length).fill(SKIP);
    for (const { place, target, convert } of read) {
      this.treatments[place!] = treatment(columns[place!], parseType(target.type, target.name).kind);
      this.converters[place!] = convert;
    }
  }

  /**
   * Each piece is overwritten by the next. Outside a string column an empty field would read as NULL, so a row with
   * such a value goes to `leftOver`.
   */
  *pieces(rows: WireRows, leftOver: SourceRow[]): Generator<Buffer> {
    const slack = this.constants.length + this.columns.length * FIELD_SLACK_BYTES;
    let out = Buffer.allocUnsafe(PIECE_BYTES);
    let end = 0;
    for (let row = 0; row < rows.length; row++) {
      const room = 2 * rows.sizes[row] + slack;
      if (end + room > out.length) {
        yield out.subarray(0, end);
        end = 0;
        if (room > out.length) out = Buffer.allocUnsafe(room);
      }
      const next = this.writeRow(rows.buffers[row], rows.starts[row], out, end);
      if (next >= 0) end = next;
      else leftOver.push(rows.values(row, this.columns));
    }
    yield out.subarray(0, end);
  }

  private writeRow(bytes: Buffer, start: number, out: Buffer, outStart: number): number {
    const { treatments, constants } = this;
    const nullField = NULL_FIELD;
    let at = start;
    let to = constants.length === 0 ? outStart : outStart + constants.copy(out, outStart);
    for (let place = 0; place < treatments.length; place++) {
      const how = treatments[place];
      const first = bytes[at];
      const isNull = first === nullField;
      let from = first <= nullField ? at + 1 : at + prefixBytes(first);
      at = isNull ? from : from + (first < nullField ? first : fieldLength(bytes, at));
      if (how === SKIP) continue;
      if (isNull) {
        out[to++] = BACKSLASH;
        out[to++] = LETTER_N;
      } else if (how === TEXT) {
        to = writeText(bytes, from, at, out, to);
      } else if (from === at) {
        return -1;
      } else if (how === PLAIN || (how !== CONVERTED && isSurelyReal(bytes, from))) {
        while (from < at) out[to++] = bytes[from++];
        if (how === INSTANT) out[to++] = LETTER_Z;
      } else to += out.write(this.converted(place, bytes.subarray(from, at)), to);
      out[to++] = COMMA;
    }
    out[to - 1] = NEWLINE;
    return to;
  }

  private converted(place: number, field: Buffer): string {
    const value = fieldValue(this.columns[place], field);
    const convert = this.converters[place];
    return csvField(convert ? convert(value as never) : value);
  }
}
