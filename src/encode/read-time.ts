import { DAY_MS, type Zone } from './zone.js';

/** The years 0000 to 9999. */
export const MIN_TIME_MS = -62_167_219_200_000;
export const END_TIME_MS = 253_402_300_800_000;

const MONTH_DAYS = new Uint8Array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]);

/** What the last `readTime` found. */
export const timeRead = {
  /** On the wall clock of the sink's zone. */
  wallMs: 0.5,
  /** 0 to 999, beyond `wallMs`. */
  micros: 0,
  zoned: false,
  /** It had digits other than 0 past the sixth of its fraction. */
  tooFine: false,
};

/** Two digits as a number, or a negative one. */
function pair(u8: Uint8Array, at: number): number {
  const tens = u8[at] - 48;
  const ones = u8[at + 1] - 48;
  return tens >>> 0 > 9 || ones >>> 0 > 9 ? -10_000 : tens * 10 + ones;
}

function daysSince1970(year: number, month: number, day: number): number {
  // Counted from March of the year -400, which puts leap days last and keeps every quotient positive.
  const years = (month < 3 ? year - 1 : year) + 400;
  const dayOfYear = (((153 * (month < 3 ? month + 9 : month - 3) + 2) / 5) | 0) + day - 1;
  return years * 365 + (years >> 2) - ((years / 100) | 0) + ((years / 400) | 0) + dayOfYear - 865_565;
}

function readFraction(u8: Uint8Array, from: number, end: number): number {
  let at = from;
  let micros = 0;
  for (; at < end && (u8[at] - 48) >>> 0 <= 9; at++) {
    if (at - from < 6) micros = micros * 10 + u8[at] - 48;
    else if (u8[at] !== 48) timeRead.tooFine = true;
  }
  for (let digits = at - from; digits < 6; digits++) micros *= 10;
  const ms = (micros / 1000) | 0;
  timeRead.wallMs += ms;
  timeRead.micros = micros - ms * 1000;
  return at === from ? -1 : at;
}

/** Returns `from` if no offset stands there. */
function readOffset(u8: Uint8Array, from: number, end: number, zone: Zone): number {
  let at = u8[from] === 32 && from + 1 < end ? from + 1 : from;
  const sign = u8[at++];
  let minutes = 0;
  if (sign === 43 || sign === 45) {
    const hours = pair(u8, at);
    at += 2;
    if (hours < 0 || hours > 23 || at > end) return -1;
    const minutesAt = u8[at] === 58 ? at + 1 : at;
    if (minutesAt + 2 <= end && pair(u8, minutesAt) >>> 0 < 60) {
      minutes = pair(u8, minutesAt);
      at = minutesAt + 2;
    }
    minutes = (44 - sign) * (hours * 60 + minutes);
  } else if ((sign | 32) !== 122) return from;
  timeRead.zoned = true;
  timeRead.wallMs = zone.wallClock(timeRead.wallMs - minutes * 60_000);
  return at;
}

/** Reads `YYYY-MM-DD[ HH:MM[:SS[.f]][Z|±HH[:MM]]]` into `timeRead`. Returns where it ends, or -1. */
export function readTime(u8: Uint8Array, from: number, end: number, zone: Zone): number {
  if (from + 10 > end || u8[from + 4] !== 45 || u8[from + 7] !== 45) return -1;
  const year = pair(u8, from) * 100 + pair(u8, from + 2);
  const month = pair(u8, from + 5);
  const day = pair(u8, from + 8);
  if (year < 0 || month < 1 || month > 12 || day < 1) return -1;
  if (day > MONTH_DAYS[month]) {
    const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
    if (!(leap && month === 2 && day === 29)) return -1;
  }
  timeRead.wallMs = daysSince1970(year, month, day) * DAY_MS;
  timeRead.micros = 0;
  timeRead.zoned = false;
  timeRead.tooFine = false;
  let at = from + 10;
  if (at + 6 > end || (u8[at] !== 32 && (u8[at] | 32) !== 116)) return at;

  const hour = pair(u8, at + 1);
  const minute = pair(u8, at + 4);
  if (hour >>> 0 > 23 || u8[at + 3] !== 58 || minute >>> 0 > 59) return -1;
  timeRead.wallMs += (hour * 60 + minute) * 60_000;
  at += 6;
  if (at + 3 <= end && u8[at] === 58) {
    const second = pair(u8, at + 1);
    if (second >>> 0 > 59) return -1;
    timeRead.wallMs += second * 1000;
    at += 3;
    if (at < end && u8[at] === 46) at = readFraction(u8, at + 1, end);
  }
  return at < 0 || at === end ? at : readOffset(u8, at, end, zone);
}
