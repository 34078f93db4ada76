import type { ColumnType } from '../schema/column-type.js';

const TOKEN = /"(?:[^"\\]|\\.)*"|[[\]{}]|[^\s[\]{},:"]+/gs;

/** False where the server's text for a value is not the value, or is not known to be. */
export function isComparable(type: ColumnType, nested: boolean = false): boolean {
  if (type.kind === 'array') return isComparable(type.element, true);
  if (type.kind === 'map') return isComparable(type.key, true) && isComparable(type.value, true);
  if (type.kind === 'struct') return type.fields.every((field) => isComparable(field.type, true));
  if (type.kind === 'json' || type.kind === 'binary') return !nested;
  return type.kind !== 'bitmap' && type.kind !== 'hll' && type.kind !== 'percentile';
}

function trimFraction(text: string): string {
  return text.includes('.') ? text.replace(/\.?0*$/, '') : text;
}

function sortedJson(value: unknown): string {
  return JSON.stringify(value, (_, part: unknown) =>
    part && typeof part === 'object' && !Array.isArray(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part,
  );
}

/** One spelling of a generated value, equal to `canonicalCell` of the same value read back. */
export function canonicalValue(type: ColumnType, value: unknown): string | null {
  if (value === null) return null;
  switch (type.kind) {
    case 'array':
      return JSON.stringify((value as unknown[]).map((element) => canonicalValue(type.element, element)));
    case 'map': {
      const entries = [...(value as Map<unknown, unknown>)];
      return JSON.stringify(
        entries.map(([k, v]) => [canonicalValue(type.key, k), canonicalValue(type.value, v)]).sort(),
      );
    }
    case 'struct': {
      const record = value as Record<string, unknown>;
      return JSON.stringify(type.fields.map((field) => [field.name, canonicalValue(field.type, record[field.name])]));
    }
    case 'json':
      return sortedJson(typeof value === 'string' ? JSON.parse(value) : value);
    case 'binary':
      return Buffer.from(value as string).toString('hex');
    default:
      return canonicalCell(type, value instanceof Date ? value.toISOString().slice(0, 23) : String(value));
  }
}

/** Reads the server's text for a nested value, which is JSON but for map keys, which may lack quotes. */
function readNested(type: ColumnType, tokens: string[]): string | null {
  const token = tokens.pop();
  if (token === undefined) throw new SyntaxError();
  if (token === 'null') return null;
  if (type.kind !== 'array' && type.kind !== 'map' && type.kind !== 'struct') {
    return canonicalCell(type, token.startsWith('"') ? JSON.parse(token) : token);
  }
  const parts: unknown[] = [];
  while (tokens.at(-1) !== (type.kind === 'array' ? ']' : '}')) {
    if (type.kind === 'array') parts.push(readNested(type.element, tokens));
    else if (type.kind === 'map') parts.push([readNested(type.key, tokens), readNested(type.value, tokens)]);
    else parts.push([JSON.parse(tokens.pop()!), readNested(type.fields[parts.length].type, tokens)]);
  }
  tokens.pop();
  return JSON.stringify(type.kind === 'map' ? parts.sort() : parts);
}

/** One spelling of a cell in the server's text. VARBINARY is expected as hex. */
export function canonicalCell(type: ColumnType, text: string | null): string | null {
  if (text === null) return null;
  switch (type.kind) {
    case 'boolean':
      return text === 'true' ? '1' : text === 'false' ? '0' : text;
    case 'decimal':
      return trimFraction(text);
    case 'float':
      return String(Math.fround(Number(text)));
    case 'double':
      return String(Number(text));
    case 'datetime':
      return trimFraction(text.replace('T', ' '));
    case 'binary':
      return text.toLowerCase();
    case 'json':
    case 'array':
    case 'map':
    case 'struct':
      try {
        return type.kind === 'json' ? sortedJson(JSON.parse(text)) : readNested(type, text.match(TOKEN)!.reverse());
      } catch {
        return `unreadable: ${text}`;
      }
    default:
      return text;
  }
}
