import { stringifyJsonExact } from '../../encode/json-text.js';
import type { ColumnNames } from './column-names.js';
import { inputError, listNames } from './input-error.js';
import { detectJsonLayout, type JsonLayout, type JsonRow, parseRow, wholeLines } from './json-rows.js';
import { LF } from './lines.js';
import { Doubt, familyOf, type Sample, Spelling } from './spelling.js';
import type { Chunks, Fault, Head, Reader, ReadOptions, Target } from './types.js';

const MAX_REMEMBERED_KEYS = 10_000;
const LINE_END = Buffer.of(LF);

/** Gives keys the table's spelling, and numbers and dates in strings the engine's. */
class JsonRewriter {
  private readonly targets = new Map<string, Target | undefined>();

  constructor(
    private readonly columns: ColumnNames,
    private readonly spelling: Spelling,
    private readonly options: ReadOptions,
  ) {}

  async *rewrite(batches: AsyncIterable<Buffer[]>, first: number, reject: (fault: Fault) => void): Chunks {
    let row = first;
    for await (const lines of batches) {
      const parts: Buffer[] = [];
      for (const line of lines) {
        const parsed = parseRow(line);
        const written = parsed ? this.row(parsed) : line;
        if (Buffer.isBuffer(written)) parts.push(written);
        else reject({ ...written, row, text: line.toString() });
        parts.push(LINE_END);
        row++;
      }
      yield Buffer.concat(parts);
    }
  }

  private targetOf(key: string): Target | undefined {
    if (this.targets.size > MAX_REMEMBERED_KEYS) this.targets.clear();
    if (!this.targets.has(key)) this.targets.set(key, this.columns.find(key));
    return this.targets.get(key);
  }

  private row(given: JsonRow): Buffer | Pick<Fault, 'column' | 'reason'> {
    const entries = new Map<string, unknown>();
    for (const [key, value] of Object.entries(given)) {
      const target = this.targetOf(key);
      // Other keys stay, so that the engine can tell a misspelt one.
      if (!target && this.columns.renamed(key) === undefined) continue;
      const column = target?.name ?? key;
      if (entries.has(column)) return { column, reason: 'Two keys of the row stand for this column.' };
      const written = target && typeof value === 'string' ? this.text(value, target) : value;
      if (written instanceof Doubt) return { column, reason: `${written.problem} ${written.nextStep}` };
      entries.set(column, written);
    }
    return Buffer.from(stringifyJsonExact(Object.fromEntries(entries)));
  }

  private text(value: string, target: Target): string | Doubt | null {
    if (value === this.options.nullText) return null;
    const family = familyOf(target);
    if (!family) return this.options.trim ? value.trim() : value;
    return value.trim() === '' ? null : this.spelling.respell(value, family);
  }
}

function samplesOf({ sample }: JsonLayout, targets: Map<string, Target | undefined>): Sample[] {
  return sample.flatMap(({ line, row }) =>
    Object.entries(row).flatMap(([key, text]) => {
      const target = targets.get(key);
      const family = target && familyOf(target);
      return family && typeof text === 'string' ? [{ line, column: target.name, family, text }] : [];
    }),
  );
}

/** Undefined for a file with nothing in it. */
export function jsonReader(head: Head, options: ReadOptions, columns: ColumnNames): Reader | undefined {
  const { file } = head;
  if (head.whole && head.bytes.toString().trim() === '') return undefined;
  const layout = detectJsonLayout(head, options);
  const keys = [...new Set(layout.sample.flatMap(({ row }) => Object.keys(row)))];
  const targets = new Map(keys.map((key) => [key, columns.find(key)]));
  const fields = [...targets.values()];
  const line = layout.sample[0]?.line;
  if (keys.length > 0 && !fields.some(Boolean)) {
    const nextStep =
      'Use --rename; or, if the rows lie under one of these keys, take them out, as with jq -c ".rows[]".';
    throw inputError(file, line, `none of the keys ${listNames(keys)} is a column of the table.`, nextStep);
  }
  const samples = samplesOf(layout, targets);
  const spelling = new Spelling(file, samples, options, false);
  const asked = options.trim || options.rename || options.nullText !== undefined;
  const spelt = [...targets].every(([key, target]) => !target || target.name === key);
  const clean = spelling.plain && spelt && !asked && samples.every(({ text }) => text !== '');
  const { unit } = layout;

  return {
    unit,
    notes: [...(keys.length > 0 ? columns.compare(file, line, keys, fields) : []), ...spelling.notes],
    async read(text, context) {
      const first = context.resumeAt ?? layout.firstRow;
      const input = context.open({ format: 'json', firstLine: first });
      const rows = layout.rows(text, first, context.onItems);
      const rewritten = (): Chunks =>
        new JsonRewriter(columns, spelling, options).rewrite(
          wholeLines(rows, file, first, options.maxRowBytes),
          first,
          context.reject,
        );
      for await (const chunk of clean ? rows : rewritten()) {
        await input.write(chunk);
        await context.reached(input.line);
      }
      await input.end();
    },
  };
}
