// MySQL's binary JSON, as text. zongji's own reading turns a DECIMAL into a string and 1.0 into 1, and drops the key
// __proto__, so that a document would differ between the snapshot and the binlog.
import { packedDecimal } from './packed-values.js';

const [LARGE_OBJECT, LARGE_ARRAY, LITERAL, INT16, UINT16, INT32, UINT32] = [1, 3, 4, 5, 6, 7, 8];
const [INT64, UINT64, DOUBLE, STRING, OPAQUE] = [9, 10, 11, 12, 15];
const [TIMESTAMP, DATE, TIME, DATETIME, DECIMAL] = [7, 10, 11, 12, 246];

const pad = (value: number, width: number): string => String(value).padStart(width, '0');

/** The bytes after a length that is written seven bits at a time. */
function counted(bytes: Buffer, start: number): Buffer {
  let at = start;
  let length = 0;
  do length += (bytes[at] & 0x7f) * 128 ** (at - start);
  while (bytes[at++] & 0x80);
  return bytes.subarray(at, at + length);
}

function temporalText(type: number, packed: bigint): string {
  const size = packed < 0n ? -packed : packed;
  const bits = (from: number, count: number): number => Number(BigInt.asUintN(count, size >> BigInt(from)));
  const rest = `${pad(bits(30, 6), 2)}:${pad(bits(24, 6), 2)}.${pad(bits(0, 24), 6)}`;
  if (type === TIME) return `${packed < 0n ? '-' : ''}${pad(bits(36, 10), 2)}:${rest}`;
  const months = bits(46, 17);
  const date = `${pad(Math.floor(months / 13), 4)}-${pad(months % 13, 2)}-${pad(bits(41, 5), 2)}`;
  return type === DATE ? date : `${date} ${pad(bits(36, 5), 2)}:${rest}`;
}

function opaqueText(type: number, data: Buffer): string {
  if (type === DECIMAL) return packedDecimal(data[0], data[1]).toText(data.subarray(2));
  if ([TIMESTAMP, DATE, TIME, DATETIME].includes(type)) return `"${temporalText(type, data.readBigInt64LE(0))}"`;
  return JSON.stringify(`base64:type${type}:${data.toString('base64').replace(/.{76}(?!$)/g, '$&\n')}`);
}

/** Offsets count from the container's start. A value that fits in the place of its offset is stored there. */
function containerText(bytes: Buffer, type: number, start: number): string {
  const width = type === LARGE_OBJECT || type === LARGE_ARRAY ? 4 : 2;
  const isObject = type <= LARGE_OBJECT;
  const count = bytes.readUIntLE(start, width);
  const keys = start + 2 * width;
  const values = keys + (isObject ? count * (width + 2) : 0);
  const members = Array.from({ length: count }, (_, index) => {
    const entry = values + index * (width + 1);
    const inline = bytes[entry] >= LITERAL && bytes[entry] <= (width === 4 ? UINT32 : UINT16);
    const value = valueText(bytes, bytes[entry], inline ? entry + 1 : start + bytes.readUIntLE(entry + 1, width));
    if (!isObject) return value;
    const keyEntry = keys + index * (width + 2);
    const key = start + bytes.readUIntLE(keyEntry, width);
    return `${JSON.stringify(bytes.toString('utf8', key, key + bytes.readUInt16LE(keyEntry + width)))}: ${value}`;
  });
  return isObject ? `{${members.join(', ')}}` : `[${members.join(', ')}]`;
}

function valueText(bytes: Buffer, type: number, at: number): string {
  if (type <= LARGE_ARRAY) return containerText(bytes, type, at);
  if (type === LITERAL) return ['null', 'true', 'false'][bytes[at]];
  if (type === INT16 || type === INT32) return String(bytes.readIntLE(at, type === INT16 ? 2 : 4));
  if (type === UINT16 || type === UINT32) return String(bytes.readUIntLE(at, type === UINT16 ? 2 : 4));
  if (type === INT64) return String(bytes.readBigInt64LE(at));
  if (type === UINT64) return String(bytes.readBigUInt64LE(at));
  if (type === DOUBLE) return String(bytes.readDoubleLE(at)).replace(/^-?\d+$/, '$&.0');
  if (type === STRING) return JSON.stringify(counted(bytes, at).toString());
  if (type === OPAQUE) return opaqueText(bytes[at], counted(bytes, at + 1));
  throw new RangeError(`a JSON value has the unknown type ${type}`);
}

/** An empty value, which a NOT NULL column can hold, reads as JSON's null. */
export function binaryJsonToText(bytes: Buffer): string {
  return bytes.length === 0 ? 'null' : valueText(bytes, bytes[0], 1);
}
