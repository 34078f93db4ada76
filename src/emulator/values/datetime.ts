import { ServerError } from '../errors.js';

const PUNCTUATION = '[!-/:-@[-`{-~]';
// Whatever follows the last field, such as Z or an offset, is ignored. Without seconds, an offset's hours become them.
const SEPARATED = new RegExp(
  `^(\\d{4}|\\d{2})${PUNCTUATION}(\\d{1,2})${PUNCTUATION}(\\d{1,2})` +
    `(?:[ T]+(\\d{1,2})(?:${PUNCTUATION}(\\d{1,2})(?:${PUNCTUATION}(\\d{1,2})(?:\\.(\\d*))?)?)?)?(?!\\d)`,
);
/** Valid in any month, and already in the stored form but for the length of the fraction. */
const USUAL =
  /^\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8]) (?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.(?=0*[1-9])\d{1,6})?$/;
const COMPACT = /^(\d{4}|\d{2})(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)(?:\.(\d*))?)?$/;

function daysInMonth(year: number, month: number): number {
  if (month !== 2) return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31;
  return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
}

/** Gives `YYYY-MM-DD HH:MM:SS`, with six more digits when there is a fraction. */
export function parseDateTime(text: string): string | undefined {
  if (USUAL.test(text)) return text.length === 19 ? text : text.padEnd(26, '0');
  const match = SEPARATED.exec(text) ?? COMPACT.exec(text);
  if (!match) return undefined;
  const [, shortYear, month, day, hour = '0', minute = '0', second = '0', fraction = ''] = match;
  const year = shortYear.length === 4 ? shortYear : `${+shortYear < 70 ? 20 : 19}${shortYear}`;
  if (+month < 1 || +month > 12 || +day < 1 || +day > daysInMonth(+year, +month)) return undefined;
  if (+hour > 23 || +minute > 59 || +second > 59) return undefined;
  const two = (digits: string): string => digits.padStart(2, '0');
  const micros = fraction.slice(0, 6).padEnd(6, '0');
  const whole = `${year}-${two(month)}-${two(day)} ${two(hour)}:${two(minute)}:${two(second)}`;
  return micros === '000000' ? whole : `${whole}.${micros}`;
}

/** A time zone, as its distance from UTC in milliseconds at a given instant. */
export type Zone = (epochMs: number) => number;

function parseZone(name: string): Zone {
  const fixed = offsetMs(name);
  if (fixed !== undefined) return () => fixed;
  let format: Intl.DateTimeFormat;
  try {
    const timeZone = name === 'CST' ? 'Asia/Shanghai' : name;
    format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    throw new ServerError(`Unknown or incorrect time zone: '${name}'`);
  }
  return (epochMs) => offsetMs(format.format(epochMs).split('GMT')[1]) ?? 0;
}

function offsetMs(text: string): number | undefined {
  const match = /^([+-])(\d{1,2}):(\d\d)(?::(\d\d))?$/.exec(text);
  return match ? (match[1] === '-' ? -1000 : 1000) * (+match[2] * 3600 + +match[3] * 60 + +(match[4] ?? 0)) : undefined;
}

const zones = new Map<string, Zone>();

/** Building an Intl formatter costs more than a small load does. */
export function zoneNamed(name: string): Zone {
  if (!zones.has(name)) zones.set(name, parseZone(name));
  return zones.get(name)!;
}

export function wallClock(epochMs: number, zone: Zone): string {
  return new Date(epochMs + zone(epochMs)).toISOString().slice(0, 19).replace('T', ' ');
}

export function epochMsOf(dateTime: string, zone: Zone): number {
  const asUtc = Date.parse(`${dateTime.slice(0, 19).replace(' ', 'T')}Z`);
  return asUtc - zone(asUtc - zone(asUtc));
}
