import { type IngestError, invalidOption } from '../errors.js';

export interface Span {
  min: number;
  max: number;
}

type Shape =
  | { kind: 'auto' | 'omit' }
  | { kind: 'range'; from: string; to: string }
  | { kind: 'oneof'; values: string[] }
  | { kind: 'pattern'; prefix: string; digits: number; suffix: string }
  | { kind: 'text' | 'words'; size: Span };

/** How one column's values are made. */
export type Rule = Shape & { nullPercent?: number; unicodePercent?: number };

export const RULE_FORMS =
  'range:A..B, oneof:A,B,C, text:MIN..MAX, words:MIN..MAX, pattern:SKU-####, null, omit or auto';

export function badRule(column: string, reason: string): IngestError {
  return invalidOption(`The rule for column "${column}" ${reason}.`, 'Correct its --column flag.');
}

/** Reads `8` or `8..32`. */
export function parseSpan(text: string): Span | undefined {
  const parts = /^(\d{1,7})(?:\.\.(\d{1,7}))?$/.exec(text);
  const span = parts && { min: Number(parts[1]), max: Number(parts[2] ?? parts[1]) };
  return span && span.min <= span.max ? span : undefined;
}

function parseShape(text: string): Shape | undefined {
  if (text === 'auto' || text === 'omit') return { kind: text };
  const [, kind, body] = /^(\w+):(.*)$/s.exec(text) ?? [];
  if (kind === 'oneof') return { kind, values: body.split(',') };
  if (kind === 'range') {
    const ends = body.split('..');
    return ends.length === 2 ? { kind, from: ends[0], to: ends[1] } : undefined;
  }
  if (kind === 'pattern') {
    const parts = /^([^#]*)(#{1,15})([^#]*)$/.exec(body);
    return parts ? { kind, prefix: parts[1], digits: parts[2].length, suffix: parts[3] } : undefined;
  }
  if (kind !== 'text' && kind !== 'words') return undefined;
  const size = parseSpan(body);
  return size && { kind, size };
}

export function parseRule(column: string, text: string): Rule {
  if (text === 'null') return { kind: 'auto', nullPercent: 100 };
  const percents: Pick<Rule, 'nullPercent' | 'unicodePercent'> = {};
  const rest = text.replace(/,(nulls|unicode)=([^,]*)/g, (_, name: string, value: string) => {
    const percent = /^[\d.]+%?$/.test(value) ? Number(value.replace('%', '')) : Number.NaN;
    if (!(percent <= 100)) throw badRule(column, `has ${name}=${value}, which is not a percentage`);
    percents[name === 'nulls' ? 'nullPercent' : 'unicodePercent'] = percent;
    return '';
  });
  const shape = parseShape(rest);
  if (!shape) throw badRule(column, `is not one of ${RULE_FORMS}`);
  if (percents.unicodePercent !== undefined && shape.kind !== 'words') {
    throw badRule(column, 'has unicode=, which goes with words: only');
  }
  return { ...shape, ...percents };
}
