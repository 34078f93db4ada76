import type { Bytes } from '../values/types.js';

export interface CsvDialect {
  separator: Bytes;
  delimiter: Bytes;
  enclose?: Bytes;
  escape?: Bytes;
  trimSpace: boolean;
  skipLines: number;
}

/** Cuts a stream into rows and fields. Empty lines are skipped, and the last row needs no delimiter. */
export function readCsvRows(text: Bytes, dialect: CsvDialect, onRow: (fields: Bytes[], line: Bytes) => void): void {
  const { separator, delimiter } = dialect;
  const lineEnd = (from: number): number => {
    const end = text.indexOf(delimiter, from);
    return end < 0 ? text.length : end;
  };
  let start = 0;
  for (let line = 0; line < dialect.skipLines && start < text.length; line++) start = lineEnd(start) + delimiter.length;
  while (start < text.length) {
    let fields: Bytes[];
    let end: number;
    if (dialect.enclose || dialect.escape) [fields, end] = readQuotedRow(text, start, dialect);
    else {
      end = lineEnd(start);
      fields = text.slice(start, end).split(separator);
      if (dialect.trimSpace) fields = fields.map((field) => field.replace(/^ +| +$/g, ''));
    }
    if (end > start) onRow(fields, text.slice(start, end));
    start = end + delimiter.length;
  }
}

function readQuotedRow(text: Bytes, start: number, dialect: CsvDialect): [fields: Bytes[], end: number] {
  const fields: Bytes[] = [];
  for (let at = start; ; ) {
    const [field, end] = readQuotedField(text, at, dialect);
    fields.push(field);
    if (end >= text.length || text.startsWith(dialect.delimiter, end)) return [fields, end];
    at = end + dialect.separator.length;
  }
}

function readQuotedField(text: Bytes, start: number, dialect: CsvDialect): [field: Bytes, end: number] {
  // The option that is not set is byte 0, and is compared all the same.
  const { separator, delimiter, enclose: quote = '\0', escape: escaper = '\0' } = dialect;
  const boundaryAt = (at: number): Bytes | undefined =>
    text.startsWith(delimiter, at) ? delimiter : text.startsWith(separator, at) ? separator : undefined;
  let at = start;
  while (dialect.trimSpace && text[at] === ' ') at++;
  const opensQuoted = text[at] === quote && !boundaryAt(at);
  let quoted = opensQuoted;
  let field = '';
  if (quoted) at++;
  while (at < text.length && (quoted || !boundaryAt(at))) {
    const byte = text[at++];
    if (quoted && byte === quote) {
      field += quote;
      if (text[at] === quote) at++;
      else quoted = false;
    } else if (byte === escaper || byte === quote) {
      const kept = (byte === escaper && boundaryAt(at)) || text.charAt(at);
      field += kept;
      at += kept.length;
    } else field += byte;
  }
  if (!opensQuoted) return [field, at];
  // The last byte is taken for the closing quote, whatever it is.
  return [(dialect.trimSpace ? field.replace(/ +$/, '') : field).slice(0, -1), at];
}
