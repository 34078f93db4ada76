// DECIMAL, DATETIME and TIMESTAMP as the server packs them. zongji spends half its time on padding these with zeros.

export interface PackedType {
  bytes: number;
  toText(packed: Uint8Array): string;
}

const BYTES_FOR_DIGITS = [0, 1, 1, 2, 2, 3, 3, 4, 4, 4];
const [ZERO, MINUS, POINT] = Buffer.from('0-.');

function writeDigits(text: Buffer, start: number, count: number, value: number): void {
  let rest = value;
  for (let at = start + count - 1; at >= start; at--) {
    text[at] = ZERO + (rest % 10);
    rest = (rest / 10) | 0;
  }
}

function bigEndian(packed: Uint8Array, start: number, count: number): number {
  let value = 0;
  for (let at = start; at < start + count; at++) value = (value << 8) | packed[at];
  return value;
}

/** Groups of nine digits, with the short groups outermost. A negative number has every bit but the first inverted. */
export function packedDecimal(precision: number, scale: number): PackedType {
  const whole = precision - scale;
  const nines = (digits: number): number[] => Array<number>(Math.floor(digits / 9)).fill(9);
  const groups = [whole % 9, ...nines(whole), ...nines(scale), scale % 9].filter(Boolean);
  // Room for a sign and a zero comes first.
  const point = 2 + whole;
  const text = Buffer.alloc(precision + 3);
  const toText = (packed: Uint8Array): string => {
    const negative = packed[0] < 0x80;
    let from = 0;
    let to = 2;
    for (const digits of groups) {
      const bits = 8 * BYTES_FOR_DIGITS[digits];
      const stored = bigEndian(packed, from, bits / 8) ^ (from === 0 ? 1 << (bits - 1) : 0);
      if (to === point) text[to++] = POINT;
      writeDigits(text, to, digits, negative ? ~stored & (-1 >>> (32 - bits)) : stored);
      from += bits / 8;
      to += digits;
    }
    text[1] = ZERO;
    let start = 1;
    while (start < point - 1 && text[start] === ZERO) start++;
    if (negative) text[--start] = MINUS;
    return text.toString('latin1', start, to);
  };
  return { bytes: groups.reduce((sum, digits) => sum + BYTES_FOR_DIGITS[digits], 0), toText };
}

/** `write` fills in the date and the time. The fraction follows them, at two digits a byte. */
function packedMoment(size: number, digits: number, write: (packed: Uint8Array, text: Buffer) => void): PackedType {
  const fractionBytes = Math.ceil(digits / 2);
  const text = Buffer.from('0000-00-00 00:00:00.000000');
  const toText = (packed: Uint8Array): string => {
    write(packed, text);
    writeDigits(text, 20, 2 * fractionBytes, bigEndian(packed, size, fractionBytes));
    return text.toString('latin1', 0, digits > 0 ? 20 + digits : 19);
  };
  return { bytes: size + fractionBytes, toText };
}

function writeDay(text: Buffer, year: number, month: number, day: number): void {
  writeDigits(text, 0, 4, year);
  writeDigits(text, 5, 2, month);
  writeDigits(text, 8, 2, day);
}

function writeClock(text: Buffer, hour: number, minute: number, second: number): void {
  writeDigits(text, 11, 2, hour);
  writeDigits(text, 14, 2, minute);
  writeDigits(text, 17, 2, second);
}

/** After a sign bit: 17 bits for year * 13 + month, then 5, 5, 6 and 6 for the day, hour, minute and second. */
export function packedDatetime(digits: number): PackedType {
  return packedMoment(5, digits, (packed, text) => {
    const months = (bigEndian(packed, 0, 3) >> 6) & 0x1ffff;
    const rest = bigEndian(packed, 2, 3);
    writeDay(text, Math.floor(months / 13), months % 13, (rest >> 17) & 31);
    writeClock(text, (rest >> 12) & 31, (rest >> 6) & 63, rest & 63);
  });
}

/** Seconds since 1970, as text in UTC. Nothing but zeros is the zero date. */
export function packedTimestamp(digits: number): PackedType {
  const date = new Date();
  return packedMoment(4, digits, (packed, text) => {
    date.setTime((bigEndian(packed, 0, 4) >>> 0) * 1000);
    if (packed.every((byte) => byte === 0)) writeDay(text, 0, 0, 0);
    else writeDay(text, date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate());
    writeClock(text, date.getUTCHours(), date.getUTCMinutes(), date.getUTCSeconds());
  });
}
