import { compile } from '../compile.js';
import { repeated } from '../write-text.js';
import { type CsvLayout, isPlainCsv, OP_COLUMN } from './layout.js';
import { csvValue, holdsText } from './parse-row.js';
import { skipCsvField } from './read-bytes.js';
import type { Scanner, ScannerParts } from './scanner-parts.js';

export function compileCsvScanner(parts: ScannerParts, layout: CsvLayout): Scanner | undefined {
  const { plan, outlet } = parts.slots;
  if (!isPlainCsv(layout) || parts.fields.some(({ path }) => path[0] === plan.opPath[0])) return undefined;
  const { u8 } = outlet.memory;
  const separator = layout.separator.charCodeAt(0);
  const quote = layout.quote?.charCodeAt(0) ?? -1;

  /** Takes any one field. Returns its end, or -1. A skipped column has a negative index. */
  const readAny = (index: number, from: number, end: number): number => {
    const stop = skipCsvField(u8, from, end, separator, quote);
    if (index < 0 && u8[from] !== quote) return stop;
    let text = u8.utf8Slice(from, stop);
    if (u8[from] === quote) {
      const pieces = text.slice(1, -1).split(layout.quote!.repeat(2));
      if (stop - from < 2 || u8[stop - 1] !== quote || pieces.some((piece) => piece.includes(layout.quote!))) return -1;
      text = pieces.join(layout.quote);
    }
    return index < 0 || parts.store(index, csvValue(parts.fields[index], text)) ? stop : -1;
  };

  const usualSource = (index: number): string => {
    const field = parts.fields[index];
    const number = parts.readNumberSource(index, 'p');
    const empty = holdsText(field) ? '' : `if (u8[q = p] === ${separator}) { ${parts.setNullSource(index)} } else`;
    if (number)
      return `if ((q = ${number}) >= 0 && u8[q] === ${separator}) { ${parts.setNumberSource(index)} } else ${empty}`;
    if (field.type.kind !== 'varchar') return empty;
    const { maxBytes } = field.type;
    const plain = `if (u8[p] !== ${quote} && (q = findByte(view, p, end, ${repeated(separator)})) - p <= ${maxBytes}) {
      ${parts.setTextSource(index, 'p', 'q')}
    } else`;
    if (quote === -1) return plain;
    return `${plain} if (u8[p] === ${quote} && (q = findByte(view, p + 1, end, ${repeated(quote)}) + 1) <= end &&
      u8[q] === ${separator} && q - p - 2 <= ${maxBytes}) { ${parts.setTextSource(index, 'p + 1', 'q - 1')} } else`;
  };

  const nullBytes = Buffer.from(layout.nullText + layout.separator);
  const columnSource = (index: number): string => {
    const any = `if ((q = readAny(${index}, p, end)) < 0) return false;`;
    if (index === OP_COLUMN)
      return `if ((flags = u8[p] - 48) >>> 0 > 1 || u8[q = p + 1] !== ${separator}) return false;`;
    if (index < 0) return any;
    const isNull = parts.startsWithSource(nullBytes);
    return `if (${isNull}) { q = p + ${nullBytes.length - 1}; ${parts.setNullSource(index)} } else ${usualSource(index)} ${any}`;
  };

  // A separator is put after the row, so that the last field ends like the others.
  return compile(
    { ...parts.constants(), readAny },
    `function scanCsv(raw) {
      ${parts.startSource()}
      u8[end] = ${separator};
      ${layout.columns.map((index) => `if (p > end) return false;\n${columnSource(index)}\np = q + 1;`).join('\n')}
      return q === end && parts.finish(flags, ${layout.columns.filter((index) => index >= 0).length});
    }`,
  );
}
