import type { DateOrder } from './types.js';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const MAX_DATE_LENGTH = 80;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +/i;
const TIME = /(?:T|,? +)(\d\d?)(:\d\d)(?:(:\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$/i;
const YEAR_FIRST =
  /^(\d{4})(?:[-/.] ?|年|년 ?)(\d\d?)(?:[-/.] ?|月|월 ?)(\d\d?)[.日일]?$|^((?:19|20)\d\d)(\d\d)(\d\d)$/;
const DAY_THEN_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d)$/i;
const NAME_THEN_DAY = /^([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4}|\d\d)$/i;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/;

export interface DateReadings extends Partial<Record<DateOrder, string>> {
  /** The year has two digits, so its century and even its place are open. */
  shortYear?: boolean;
  /** Written 31.12.2024, which is the day first wherever it is the custom. */
  dotted?: boolean;
}

/** The time as the engine takes it, with its leading space; undefined for an hour such as 13 PM. */
function isoTime([, hour, minutes, seconds = ':00', fraction, half, zone]: string[]): string | undefined {
  if (half && Number(hour) > 12) return undefined;
  const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === 'pm' ? 12 : 0) : Number(hour);
  const offset = /^[-+]/.test(zone ?? '') ? `${zone.slice(0, 3)}:${zone.slice(3).replace(':', '') || '00'}` : 'Z';
  return ` ${String(hours).padStart(2, '0')}${minutes}${seconds}${fraction ? `.${fraction}` : ''}${zone ? offset : ''}`;
}

function monthNumber(name: string): string {
  return String(1 + MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())));
}

/** The value as ISO text under each order of day, month and year that it allows. */
export function readDate(text: string): DateReadings {
  if (text.length > MAX_DATE_LENGTH) return {};
  const spaced = text.replace(/[\u00a0\u202f]/g, ' ').replace(WEEKDAY, '');
  const timeParts = TIME.exec(spaced);
  const time = timeParts ? isoTime(timeParts) : '';
  const date = spaced.slice(0, timeParts?.index);
  const iso = (year: string, month: string, day: string): string | undefined => {
    if (time === undefined || !(+month >= 1 && +month <= 12 && +day >= 1 && +day <= 31)) return undefined;
    const century = year.length > 2 ? '' : Number(year) < 69 ? '20' : '19';
    return `${century}${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}${time}`;
  };
  const inAnyOrder = (year: string, month: string, day: string): DateReadings => {
    const value = iso(year, month, day);
    return value ? { dmy: value, mdy: value, ymd: value, shortYear: year.length === 2 } : {};
  };

  let parts = YEAR_FIRST.exec(date);
  if (parts) return inAnyOrder(parts[1] ?? parts[4], parts[2] ?? parts[5], parts[3] ?? parts[6]);
  parts = NAME_THEN_DAY.exec(date);
  if (parts) return inAnyOrder(parts[3], monthNumber(parts[1]), parts[2]);
  parts = DAY_THEN_NAME.exec(date);
  if (parts) {
    const readings = inAnyOrder(parts[3], monthNumber(parts[2]), parts[1]);
    if (readings.shortYear) readings.ymd = iso(parts[1].padStart(2, '0'), monthNumber(parts[2]), parts[3]);
    return readings;
  }
  parts = YEAR_LAST.exec(date);
  if (!parts) return {};
  const [, first, mark, second, last] = parts;
  const shortYear = last.length === 2;
  const ymd = shortYear && first.length === 2 ? iso(first, second, last) : undefined;
  return { dmy: iso(last, second, first), mdy: iso(last, first, second), ymd, shortYear, dotted: mark === '.' };
}
