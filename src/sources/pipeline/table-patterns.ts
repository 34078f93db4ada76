import { invalidOption } from '../../errors.js';

const HINT = 'A plain dot separates names, and \\. matches any character: app_db.\\.* is every table of app_db.';

/** Splits at `separator` where it is neither escaped nor inside brackets. */
function splitOutside(text: string, separator: string): string[] {
  const parts = [''];
  let depth = 0;
  for (const [piece] of text.matchAll(/\\.|\[(?:\\.|[^\]\\])*\]|./gs)) {
    if (piece === '(' || piece === '{') depth++;
    if (piece === ')' || piece === '}') depth--;
    if (piece === separator && depth === 0) parts.push('');
    else parts[parts.length - 1] += piece;
  }
  return parts;
}

function partSource(part: string): string {
  const source = part.replace(/\\.|\./gs, (piece) => (piece === '.' ? '\\.' : piece === '\\.' ? '.' : piece));
  return `(?:${source})`;
}

/**
 * Flink CDC's patterns: regular expressions in a list split by commas, in which the dot and the escaped dot have
 * changed places. Each matches a whole name, such as `database.table` or a topic, and case matters.
 */
export class NamePatterns {
  private readonly expressions: RegExp[];

  /** With `nameParts`, each pattern must have that many parts between dots. */
  constructor(text: string, nameParts?: number) {
    const patterns = splitOutside(text, ',').map((pattern) => pattern.trim());
    this.expressions = patterns
      .filter((pattern) => pattern !== '')
      .map((pattern) => {
        const parts = splitOutside(pattern, '.');
        if (nameParts !== undefined && parts.length !== nameParts) {
          throw invalidOption(`The pattern "${pattern}" is not of the form database.table.`, HINT);
        }
        try {
          return new RegExp(`^${parts.map(partSource).join('\\.')}$`, 's');
        } catch {
          throw invalidOption(`The pattern "${pattern}" is not a regular expression.`, HINT);
        }
      });
  }

  match(name: string): RegExpExecArray | undefined {
    for (const expression of this.expressions) {
      const match = expression.exec(name);
      if (match) return match;
    }
    return undefined;
  }
}
