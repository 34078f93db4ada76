import type { DecimalMark } from './types.js';

function pattern(mark: string, group: string): RegExp {
  // Groups of three, or the Indian groups of two before the last three.
  const grouped = `[1-9]\\d{0,2}(?:[${group} '’]\\d{3})+|[1-9]\\d?(?:[${group}]\\d\\d)+[${group}]\\d{3}`;
  return new RegExp(`^(?=${mark}?\\d)(${grouped}|\\d*)(?:${mark}(\\d*))?([eE][-+]?\\d{1,3})?$`);
}

const PATTERNS = { point: pattern('\\.', ','), comma: pattern(',', '.') };
const MAX_NUMBER_LENGTH = 200;
/** Spreadsheets show longer numbers as 1.23457E+11, and save them that way with the other digits gone. */
const SPREADSHEET_DIGITS = 11;

/** Splits off a sign, however it is written: -1, −1, 1- or (1). */
function signed(text: string): [sign: string, digits: string] {
  const plain = text
    .replace(/[＋-９]/g, (wide) => wide.normalize('NFKC'))
    .replace(/[\u00a0\u2009\u202f]/g, ' ')
    .replace('\u2212', '-');
  const negative = /^(?:-(.*)|(.*)-|\((.*)\))$/.exec(plain);
  return negative ? ['-', negative[1] ?? negative[2] ?? negative[3]] : ['', plain.replace(/^\+/, '')];
}

/** The number as plain text under each decimal mark. Where both are there and differ, it is ambiguous. */
export function readNumber(text: string): Partial<Record<DecimalMark, string>> {
  if (text.length > MAX_NUMBER_LENGTH) return {};
  const [sign, digits] = signed(text);
  const read = (mark: DecimalMark): string | undefined => {
    const [, whole, fraction, exponent = ''] = PATTERNS[mark].exec(digits) ?? [];
    if (whole === undefined) return undefined;
    return `${sign}${whole.replace(/\D/g, '') || '0'}${fraction ? `.${fraction}` : ''}${exponent}`;
  };
  return { point: read('point'), comma: read('comma') };
}

/** Writes 12.0 and 1.2e3 as digits. Anything else, a fraction included, is left for the engine to reject. */
export function asWholeNumber(plain: string): string {
  const parts = /^(-?)(\d+)(?:\.(\d+))?(?:e\+?(\d{1,2}))?$/i.exec(plain);
  if (!parts) return plain;
  const [, sign, whole, fraction = '', exponent = '0'] = parts;
  const shift = Number(exponent);
  const mayHaveLostDigits = shift > fraction.length && whole.length + shift > SPREADSHEET_DIGITS;
  if (mayHaveLostDigits || /[1-9]/.test(fraction.slice(shift))) return plain;
  return sign + whole + fraction.padEnd(shift, '0').slice(0, shift);
}
