import { closest } from 'fastest-levenshtein';

function fold(name: string): string {
  return name.toLowerCase().replace(/[\s_.-]/g, '');
}

/** A sentence that offers the valid name nearest to a wrong one. */
export function suggest(wrong: string, valid: readonly string[]): string {
  const folded = valid.map(fold);
  return `Did you mean "${valid[folded.indexOf(closest(fold(wrong).slice(0, 200), folded))]}"?`;
}

/** True for another case or punctuation, or one slip of the keyboard. `line1` and `line2` are different names. */
export function looksMisspelt(given: string, name: string): boolean {
  const a = fold(given);
  const b = fold(name);
  if (a === b) return true;
  if (b.length < 4 || Math.abs(a.length - b.length) > 1) return false;
  if (a.replace(/\d/g, '') === b.replace(/\d/g, '')) return false;
  let i = 0;
  while (a[i] === b[i]) i++;
  const swapped = a[i] === b[i + 1] && a[i + 1] === b[i] && a.slice(i + 2) === b.slice(i + 2);
  return swapped || a.slice(i + 1) === b.slice(i + 1) || a.slice(i) === b.slice(i + 1) || a.slice(i + 1) === b.slice(i);
}
