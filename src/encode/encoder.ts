import { compile } from './compile.js';
import { type Field, type TablePlan, wireName } from './plan.js';
import { ABSENT, DELETE, type Memory, NULL, NUMBER, slotsAt, TAGS_AT, TARGET_AT, TEXT } from './slots.js';
import { isNested } from './values.js';
import { numberFormOf } from './write-numbers.js';
import { copyBytes, copyCsvText, copyJsonText, repeated } from './write-text.js';

/** Writes the packed row at `row` to the output at `start`. Returns its end, or -1 if CSV cannot carry it. */
export type Encoder = (row: number, start: number) => number;

/** Statements that write fixed text and move on. They may spoil 3 bytes past it. */
function writeFixed(text: string): string {
  const bytes = Buffer.from(`${text}\0\0\0`);
  let source = '';
  for (let at = 0; at < bytes.length - 3; at += 4)
    source += `out.setInt32(at + ${at}, ${bytes.readInt32LE(at)}, true); `;
  return `${source}at += ${bytes.length - 3};`;
}

function hasNumbers({ type }: Field): boolean {
  return !('maxBytes' in type) && !isNested(type) && type.kind !== 'json' && type.kind !== 'hll';
}

function slotSources(plan: TablePlan, index: number): { number: string; text: string } {
  const slot = slotsAt(plan.fields.length) / 8 + index;
  return {
    number: `at = write${index}(out, at, f64[cell + ${slot}]);`,
    text: `i32[word + ${2 * slot}], i32[word + ${2 * slot + 1}]`,
  };
}

/** Every field is followed by a separator, and the row's end takes the place of the last one. */
function csvField(plan: TablePlan, field: Field, index: number): string {
  const { number, text } = slotSources(plan, index);
  const copy =
    field.type.kind === 'binary'
      ? `at = writeBinary(${text}, at, 'base64');`
      : `if ((at = copyCsvText(view, ${text}, out, at, ${repeated(plan.separator)}, ${repeated(plan.delimiter)})) < 0) return -1;`;
  return `if (tag !== ${ABSENT}) {
    ${hasNumbers(field) ? `if (tag === ${NUMBER}) ${number} else` : ''}
    if (tag === ${TEXT}) { ${copy} } else { ${writeFixed('\\N')} }
    out.setUint8(at++, ${plan.separator});
  }`;
}

function csvEnd(plan: TablePlan): string {
  const op = `out.setUint8(at, 48 + (i32[word + ${TARGET_AT / 4}] & ${DELETE})); at += 2;`;
  // The server passes over an empty line.
  return `${plan.model === 'primary' ? op : 'if (at === start + 1) return -1;'} out.setUint8(at - 1, ${plan.delimiter});`;
}

/** Every member comes after a comma, and the opening brace takes the place of the first one. */
function jsonField(plan: TablePlan, field: Field, index: number): string {
  const { number, text } = slotSources(plan, index);
  const label = `,${JSON.stringify(wireName(plan, index, 'json'))}:`;
  const bare = (write: string): string => `{ ${writeFixed(label)} ${write} }`;
  const quoted = (write: string): string => `{ ${writeFixed(`${label}"`)} ${write} out.setUint8(at++, 34); }`;
  let copy = quoted(`at = copyJsonText(view, ${text}, out, at);`);
  if (field.type.kind === 'binary') copy = quoted(`at = writeBinary(${text}, at, 'hex');`);
  if (field.type.kind === 'json' || isNested(field.type)) copy = bare(`at = copyBytes(view, ${text}, out, at);`);
  const form = numberFormOf(field.type).quoted ? quoted : bare;
  return `${hasNumbers(field) ? `if (tag === ${NUMBER}) ${form(number)} else` : ''}
    if (tag === ${TEXT}) ${copy}
    else if (tag === ${NULL}) { ${writeFixed(`${label}null`)} }`;
}

function jsonEnd(plan: TablePlan): string {
  const op = `${writeFixed(',"__op":')} out.setUint8(at++, 48 + (i32[word + ${TARGET_AT / 4}] & ${DELETE}));`;
  return `${plan.model === 'primary' ? op : ''} out.setUint8(start, 123); ${writeFixed('}\n')}`;
}

export function compileEncoder(plan: TablePlan, format: 'csv' | 'json', rows: Memory, output: Memory): Encoder {
  const writers = plan.fields.map(({ type }, index) => [`write${index}`, numberFormOf(type).write]);
  const writeBinary = (from: number, length: number, at: number, encoding: 'hex' | 'base64'): number =>
    at + output.u8.write(rows.u8.toString(encoding, from, from + length), at, 'latin1');
  const writeField = format === 'csv' ? csvField : jsonField;
  return compile(
    { ...rows, ...Object.fromEntries(writers), out: output.view, copyBytes, copyCsvText, copyJsonText, writeBinary },
    `function encode(row, start) {
      const word = row >> 2, cell = row >> 3;
      let at = start, tag = 0;
      ${plan.fields.map((field, index) => `tag = u8[row + ${TAGS_AT + index}];\n${writeField(plan, field, index)}`).join('\n')}
      ${format === 'csv' ? csvEnd(plan) : jsonEnd(plan)}
      return at;
    }`,
  );
}
