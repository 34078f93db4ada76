// A CSV field into a column. `undefined` means invalid.
import { decodeBase64, fitString, parseScalar, trimBlanks } from '../values/scalars.js';
import { type Bytes, isNumeric, isString, type Type, type Value } from '../values/types.js';

export function hasCsvConverter(type: Type): boolean {
  if (type.kind === 'array') return hasCsvConverter(type.element);
  return type.kind === 'map' ? hasCsvConverter(type.value) : type.kind !== 'struct';
}

export function fromCsv(field: Bytes, type: Type): Value | undefined {
  return field === '\\N' ? null : fromText(field, type);
}

function fromText(text: Bytes, type: Type): Value | undefined {
  switch (type.kind) {
    case 'array':
      return arrayFrom(text, type.element);
    case 'map':
      return mapFrom(text, type.key, type.value);
    case 'varbinary':
      return fitString(trimBlanks(text) === '' ? '' : (decodeBase64(text) ?? text), type);
    default:
      return parseScalar(text, type);
  }
}

/** Backslash escapes are not decoded; a quote inside a string is doubled. */
function memberFrom(text: Bytes, type: Type): Value | undefined {
  if (text === 'null') return null;
  if (isNumeric(type) || type.kind === 'array' || type.kind === 'map') return fromText(text, type);
  if (text.length < 2 || text[0] !== '"' || text.at(-1) !== '"') return undefined;
  const inner = text.slice(1, -1);
  if (!isString(type) || type.kind === 'varbinary') return fromText(inner, type);
  return inner.replaceAll('""', '').includes('"') ? undefined : fitString(inner.replaceAll('""', '"'), type);
}

/** Splits at each `mark` outside quotes and outside the one kind of bracket that the converter tracks. */
function split(text: Bytes, mark: string, [open, close]: string): Bytes[] | undefined {
  const parts: Bytes[] = [];
  let quoted = false;
  let depth = 0;
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === '"') quoted = !quoted;
    if (quoted) continue;
    depth += Number(text[at] === open) - Number(text[at] === close);
    if (depth !== 0 || text[at] !== mark) continue;
    parts.push(text.slice(start, at));
    start = at + 1;
  }
  return quoted || depth !== 0 ? undefined : [...parts, text.slice(start)];
}

function membersOf(text: Bytes, brackets: string): Bytes[] | undefined {
  if (text.length < 2 || text[0] + text.at(-1) !== brackets) return undefined;
  return text.length === 2 ? [] : split(text.slice(1, -1), ',', brackets);
}

function arrayFrom(text: Bytes, element: Type): Value | undefined {
  const items = membersOf(text, '[]')?.map((item) => memberFrom(item, element));
  return items?.includes(undefined) ? undefined : (items as Value[] | undefined);
}

function mapFrom(text: Bytes, keyType: Type, valueType: Type): Value | undefined {
  const entries = new Map<Value, Value>();
  for (const entry of membersOf(text, '{}') ?? ['']) {
    const pair = split(entry, ':', '{}');
    if (pair?.length !== 2) return undefined;
    const [key, value] = [memberFrom(pair[0], keyType), memberFrom(pair[1], valueType)];
    if (key === undefined || value === undefined) return undefined;
    entries.set(key, value);
  }
  return [...entries];
}
