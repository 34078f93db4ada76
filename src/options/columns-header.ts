import { invalidOption } from '../errors.js';

/** One item of a `columns` header: `name`, or `name = expression`. */
export interface ColumnItem {
  name: string;
  expression?: string;
}

const TOKEN = /`(?:[^`]|``)*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[\w$\u0080-\uffff]+|\S/gs;

function nameOf(token: string): string | undefined {
  if (/^`.+`$/s.test(token)) return token.slice(1, -1).replaceAll('``', '`');
  return /^[\w$\u0080-\uffff]/.test(token) ? token : undefined;
}

/** The lower-case names that an SQL expression may read. */
export function namesIn(expression: string): string[] {
  const tokens = expression.match(TOKEN) ?? [];
  return tokens.flatMap((token, at) => (tokens[at + 1] === '(' ? [] : (nameOf(token)?.toLowerCase() ?? [])));
}

function splitItems(header: string): string[] {
  const items: string[] = [];
  let depth = 0;
  let start = 0;
  for (const { 0: token, index } of header.matchAll(TOKEN)) {
    if ('([{'.includes(token)) depth++;
    else if (')]}'.includes(token)) depth--;
    else if (token === ',' && depth === 0) {
      items.push(header.slice(start, index));
      start = index + 1;
    }
  }
  return [...items, header.slice(start)];
}

export function parseColumnsHeader(header: string): ColumnItem[] {
  return splitItems(header).map((item) => {
    const [first, second, third] = item.matchAll(TOKEN);
    const name = first && nameOf(first[0]);
    if (name && !second) return { name };
    if (name && second[0] === '=' && third) return { name, expression: item.slice(third.index).trim() };
    throw invalidOption(
      `The columns property has the item "${item.trim()}".`,
      'Write each item as name or name = expression, with backticks around unusual names.',
    );
  });
}

/** The properties that lead from a row to the value of a path such as `$.a.b[0]`. */
export function parseJsonPath(path: string): string[] {
  const step = /\.?"([^"]*)"|\[(\d+)\]|\.?([^.[\]*"]+)/gy;
  const rest = path.trim().replace(/^\$/, '');
  const steps = [...rest.matchAll(step)];
  if (steps.map(([text]) => text).join('') !== rest) {
    throw invalidOption(`The JSON path "${path}" is not supported.`, 'Use names and indexes only, as in $.a.b[0].');
  }
  return steps.map(([, quoted, index, name]) => quoted ?? index ?? name);
}
