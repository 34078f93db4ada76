import type { ColumnNames } from './column-names.js';
import { type CsvLayout, detectLayout } from './csv-layout.js';
import { parseRecords, toText } from './csv-records.js';
import { CsvRewriter, DEFAULT_NULL_TEXT } from './csv-rewrite.js';
import { fromLine } from './lines.js';
import { patternsOf, RowScreen } from './row-screen.js';
import { familyOf, type Sample, Spelling } from './spelling.js';
import type { Head, Reader, ReadOptions, Target } from './types.js';

function samplesOf({ sample }: CsvLayout, fields: (Target | undefined)[], nullText: string): Sample[] {
  const typed = fields.flatMap((target, at) => {
    const family = target && familyOf(target);
    return family ? [{ at, family, column: target.name }] : [];
  });
  return sample
    .filter(({ cells }) => cells.length >= fields.length && cells.slice(fields.length).join('').trim() === '')
    .flatMap(({ line, cells }) =>
      typed.map(({ at, family, column }) => ({ line, column, family, text: toText(cells[at]) })),
    )
    .filter(({ text }) => text !== nullText);
}

/** Undefined for a file with nothing in it. */
export function csvReader(head: Head, options: ReadOptions, columns: ColumnNames): Reader | undefined {
  const layout = detectLayout(head, options, columns);
  if (!layout) return undefined;
  const { file } = head;
  const { dialect, firstDataLine } = layout;
  const { nullText = DEFAULT_NULL_TEXT, maxRowBytes } = options;
  const headerLine = layout.header?.line ?? firstDataLine;
  // Some programs end the header with a separator, but not the rows.
  const width = layout.names.findLastIndex((name) => name !== '') + 1;
  const names = layout.sample[0]?.cells.length === width ? layout.names.slice(0, width) : layout.names;
  const fields = columns.assign(file, headerLine, names);
  const mayUseComma = dialect.separator === ';' && fields.some((target) => target && familyOf(target) === 'fraction');
  const spelling = new Spelling(file, samplesOf(layout, fields, nullText), options, mayUseComma);
  const rewriter = new CsvRewriter(dialect, fields, spelling, options);
  const clean =
    spelling.plain && dialect.padding === 0 && layout.sample.every((row) => rewriter.cellsOf(row) === row.cells);
  const patterns = patternsOf(layout, options);
  const unnamed = names.findIndex((name, at) => name === '' && layout.sample.some(({ cells }) => cells[at]?.trim()));

  return {
    unit: 'line',
    notes: [
      ...layout.notes,
      ...columns.compare(file, headerLine, names, fields),
      ...(unnamed === -1 ? [] : [`field ${unnamed + 1} has no name, so it is left out`]),
      ...spelling.notes,
    ],
    async read(text, context) {
      const firstLine = context.resumeAt ?? firstDataLine;
      const { separator, quote } = dialect;
      const targets = fields.map((target) => target?.name ?? null);
      const input = context.open({ format: 'csv', columns: targets, separator, quote, nullText, firstLine });
      const screen = patterns ? new RowScreen(input, patterns, context, options.totalsRow === 'skip') : input;
      const rows = fromLine(text, firstLine);
      const source = { file, dialect, firstLine, maxRowBytes };
      for await (const chunk of clean ? rows : rewriter.rewrite(parseRecords(rows, source), context.reject)) {
        await screen.write(chunk);
        await context.reached(input.line);
      }
      await screen.end();
    },
  };
}
