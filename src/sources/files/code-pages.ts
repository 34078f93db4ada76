import { analyse } from 'chardet';
import { decode, encodingExists } from 'iconv-lite';

/** chardet's names for code pages that Windows extends. */
const SUPERSETS: Record<string, string> = {
  'iso-8859-1': 'windows-1252',
  'iso-8859-2': 'windows-1250',
  'iso-8859-7': 'windows-1253',
  'iso-8859-8': 'windows-1255',
  'iso-8859-9': 'windows-1254',
};
const MULTI_BYTE = ['gb18030', 'big5', 'shift_jis', 'euc-jp', 'euc-kr'];
const OTHER_SCRIPTS = ['windows-1251', 'koi8-r', 'iso-8859-5', 'windows-1253', 'windows-1255', 'windows-1256'];
const WESTERN = 'windows-1252';
const CENTRAL = 'windows-1250';
/** chardet does not know these, so only their letters speak for them. */
const OLD_WESTERN = ['macintosh', 'cp850'];

const WESTERN_ALPHABETS = [
  'äöüßé',
  'àâæçéèêëîïôœùûü',
  'áéíñóúü',
  'áâãàçéêíóôõú',
  'àèéìòù',
  'æøåé',
  'åäöé',
  'áðéíóúýþæö',
];
/** The accented letters of each language that a Latin code page serves. */
const ALPHABETS: Record<string, string[]> = {
  [WESTERN]: WESTERN_ALPHABETS,
  [CENTRAL]: ['áčďéěíňóřšťúůýž', 'áäčďéíĺľňóôŕšťúýž', 'ąćęłńóśźż', 'áéíóöőúüű', 'ăâîşţ', 'čćđšž'],
  'windows-1254': ['çğıİöşüâîû'],
  'windows-1257': ['ąčęėįšųūž', 'āčēģīķļņšūž', 'äöõüšž'],
  ...Object.fromEntries(OLD_WESTERN.map((name) => [name, WESTERN_ALPHABETS])),
};
/** Wrong code pages show as rare symbols, or as symbols inside words. */
const GARBLED =
  /[^\0-\x7f\p{L}\p{M}\u00a0’‘“”„–—…«»€£¥°§©®™±×·•½¼²³´¿¡№،؛؟\u3000-\u303f\uff01-\uff5e]|\p{L}[‘“”„€£¥§©®™±•½¼²³¿¡]\p{L}|[£¥³¼]\p{L}|\p{Ll}[À-ÞŒŠŸŽ]|[ƒˆ]/u;

export interface Guess {
  /** Absent when the text does not settle it. */
  encoding?: string;
  candidates: string[];
}

/** chardet's confidence in each code page, best first. */
function scoresOf(bytes: Buffer): Map<string, number> {
  const scores = new Map<string, number>();
  for (const { name, confidence } of analyse(bytes)) {
    const encoding = SUPERSETS[name.toLowerCase()] ?? name.toLowerCase();
    if (confidence > 0 && !scores.has(encoding)) scores.set(encoding, confidence);
  }
  return scores;
}

function fitsOneOf(alphabets: string[], text: string): boolean {
  const letters = [...new Set(text.match(/(?![µºª])[^\P{L}\0-\x7f]/gu))];
  const fits = (alphabet: string): boolean =>
    letters.every((letter) => alphabet.includes(letter) || alphabet.includes(letter.toLowerCase()));
  return alphabets.some(fits);
}

/** In Latin text, accented letters mostly stand alone among plain ones. Other scripts fill whole words. */
function looksLatin(words: string[]): boolean {
  const share = (pattern: RegExp): number => words.filter((word) => pattern.test(word)).length / words.length;
  return share(/[\x80-\xff]{2}/) <= 2 / 3 && share(/^[\x80-\xff]{2,}$|[\x80-\xff]{4}/) <= 1 / 4;
}

/** The Latin code pages under which the words look like words, one for each different reading. */
function latinCandidates(bytes: Buffer, scores: Map<string, number>): string[] {
  const readings = new Map<string, string>();
  const western = decode(bytes, WESTERN);
  // Lists of names mix languages. Western ones are the common case, so the statistics may vouch for them.
  const mixed = !fitsOneOf(ALPHABETS[WESTERN], western);
  const vouched = (scores.get(WESTERN) ?? 0) > 2 * (scores.get(CENTRAL) ?? 0);
  for (const [encoding, alphabets] of Object.entries(ALPHABETS)) {
    const text = decode(bytes, encoding);
    const mayMix = mixed && (encoding === WESTERN || (encoding === CENTRAL && !vouched));
    const fits = fitsOneOf(mayMix ? [alphabets.join('')] : alphabets, text);
    if (fits && !readings.has(text) && !GARBLED.test(text)) readings.set(text, encoding);
    // Signs alone, such as £, are no letters of another alphabet.
    if (readings.size > 0 && !/\p{L}/u.test(western)) break;
  }
  return [...readings.values()];
}

/**
 * Names the code page of `words`, which are the words of a file that hold bytes above 127, as Latin-1.
 * chardet always has a favourite, and on a few names it is often wrong. So it must lead clearly, on enough
 * different words, and its reading must look like text.
 */
export function guessCodePage(words: string[]): Guess {
  const distinct = [...new Set(words)];
  const bytes = Buffer.from(distinct.join(' '), 'latin1');
  const scores = scoresOf(bytes);
  const score = (encoding: string | undefined): number => scores.get(encoding ?? '') ?? 0;
  const leads = (encoding: string, rivals: string[], factor: number): boolean =>
    rivals.every((rival) => rival === encoding || score(encoding) > factor * score(rival));

  const latin = looksLatin(distinct) ? latinCandidates(bytes, scores) : [];
  const ranked = [...scores.keys()];
  const [best] = ranked;
  if (MULTI_BYTE.includes(best) && score(best) >= 60 && leads(best, ranked, 1.15)) {
    if (latin.length === 0 && !decode(bytes, best).includes('\ufffd')) return { encoding: best, candidates: [] };
  }
  if (OTHER_SCRIPTS.includes(best) && score(best) >= 25 && distinct.length >= 8 && leads(best, ranked, 1.5)) {
    if (latin.length === 0 && !GARBLED.test(decode(bytes, best))) return { encoding: best, candidates: [] };
  }
  const winner = latin.find((encoding) => latin.length === 1 || (distinct.length >= 30 && leads(encoding, latin, 1.5)));
  const others = [...ranked, ...OLD_WESTERN].filter(
    (name) => encodingExists(name) && !GARBLED.test(decode(bytes, name)),
  );
  return { encoding: winner, candidates: (latin.length > 0 ? latin : others).slice(0, 4) };
}
