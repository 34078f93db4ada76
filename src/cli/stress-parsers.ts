import { InvalidArgumentError } from 'commander';
import type { Shard } from '../stress/operations.js';
import { parseSpan, type Span } from '../stress/rules.js';
import type { Pace } from '../stress/schedule.js';
import type { SweepAxes } from '../stress/sweep.js';
import { collectPairs } from './connection-flags.js';

type Parser<T> = (text: string) => T;

const COUNT_UNITS = { '': 1, k: 1e3, m: 1e6, g: 1e9, b: 1e9 };
const TIME_UNITS = { ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000, d: 86_400_000 };
const SIZE_UNITS: Record<string, number> = { '': 1, b: 1 };
for (const [i, letter] of [...'kmg'].entries()) {
  for (const ending of ['', 'b', 'ib']) SIZE_UNITS[letter + ending] = 1024 ** (i + 1);
}
const OWN_FLAGS = /^(loadUrl|queryUrl|database|table|username|password|properties|addressMap|schema)$/;

function refuse(message: string): never {
  throw new InvalidArgumentError(message);
}

function amount(
  units: Record<string, number>,
  min: number,
  max: number,
  wanted: string,
  whole: boolean,
): Parser<number> {
  return (text) => {
    const [, digits, unit] = /^(\d[\d_]*(?:\.\d+)?(?:e\d+)?) ?([a-z%]*)$/.exec(text.toLowerCase()) ?? [];
    // 1.1 * 1000 is not 1100 in binary.
    const value = Number((Number(digits?.replaceAll('_', '')) * units[unit]).toPrecision(15));
    return value >= min && value <= max && (!whole || Number.isInteger(value)) ? value : refuse(`Give ${wanted}.`);
  };
}

export const parseCount = amount(COUNT_UNITS, 1, 1e15, 'a whole number from 1, such as 5000, 200k or 1.5M', true);
export const parseWhole = amount(COUNT_UNITS, 0, 2 ** 31 - 1, 'a whole number from 0 to 2147483647', true);
export const parseWorkers = amount({ '': 1 }, 1, 256, 'a number of workers from 1 to 256', true);
export const parseRate = amount(COUNT_UNITS, 0.01, 1e10, 'rows a second, such as 500 or 200k', false);
export const parsePercent = amount({ '': 1, '%': 1 }, 0, 100, 'a percentage from 0 to 100', false);
export const parseExponent = amount({ '': 1 }, 0.01, 10, 'a number from 0.01 to 10', false);
export const parseSize = amount(SIZE_UNITS, 1, 2 ** 40, 'a size such as 512KiB or 32MiB', true);
/** A bare number is seconds. */
export const parseDuration = amount({ ...TIME_UNITS, '': 1000 }, 1, 1e10, 'a time such as 500ms, 30s, 5m or 1h', false);
/** A bare number could be either unit, and the wrong one would let every run pass. */
export const parseLatency = amount(TIME_UNITS, 0, 1e10, 'a time with its unit, such as 500ms or 2s', false);
const parseMs = amount({ ...TIME_UNITS, '': 1 }, 0, 1e10, 'milliseconds, or a time such as 2s', true);
const parseRampEnd = amount(COUNT_UNITS, 0, 1e10, 'two rates, such as 10k..500k', false);

export function parseRamp(text: string): Pace {
  const [from, to, ...more] = text.split('..').map(parseRampEnd);
  return from + to > 0 && more.length === 0 ? { from, to } : refuse('Give two rates, such as 10k..500k.');
}

export function parseStringSize(text: string): Span {
  return parseSpan(text) ?? refuse('Give bytes, such as 64 or 8..200.');
}

export function parseShard(text: string): Shard {
  const [, index, count] = (/^(\d{1,4})\/(\d{1,4})$/.exec(text) ?? []).map(Number);
  return index >= 1 && index <= count ? { index, count } : refuse('Give i/n with i from 1 to n, such as 1/4.');
}

function oneOf(...choices: string[]): Parser<string> {
  return (text) => (choices.includes(text) ? text : refuse(`Choose from ${choices.join(', ')}.`));
}

export const parseFormat = oneOf('auto', 'csv', 'json');

export function parseCompression(text: string): string {
  return oneOf('none', 'gzip', 'lz4', 'lz4_frame')(text).replace(/^lz4$/, 'lz4_frame');
}

export function collectAxes(text: string, earlier: SweepAxes | true | undefined): SweepAxes {
  const axes: Record<string, [keyof SweepAxes, Parser<unknown>]> = {
    workers: ['workers', parseWorkers],
    'batch-size': ['batchBytes', parseSize],
    format: ['format', parseFormat],
    compression: ['compression', parseCompression],
  };
  const [[name, values]] = Object.entries(collectPairs(text));
  const [axis, parse] = axes[oneOf(...Object.keys(axes))(name)];
  return { ...(earlier === true ? {} : earlier), [axis]: values.split(',').map((value) => parse(value)) };
}

/** An option's name says what its text stands for. The sink checks the rest, and names a misspelt option. */
function sinkValue(name: string, text: string): unknown {
  if (OWN_FLAGS.test(name)) refuse(`${name} comes from the connection flags.`);
  if (/^(on[A-Z]|logger$|restore$)/.test(name)) refuse(`${name} is for programs only.`);
  if (name === 'checkpoints' && text === 'external') refuse('Give a folder.');
  if (name.endsWith('Bytes')) return parseSize(text);
  if (name.endsWith('Ms')) return parseMs(text);
  if (/^(max[A-Z]|flushRows$|parallelism$)/.test(name)) return parseWhole(text);
  if (name.startsWith('ignore')) return oneOf('true', 'false')(text) === 'true';
  if (name !== 'tls' && name !== 'resolveLabels') return text;
  try {
    return JSON.parse(text);
  } catch {
    return refuse('Give a JSON object.');
  }
}

export function collectSinkOptions(text: string, earlier: object = {}): object {
  const [[name, value]] = Object.entries(collectPairs(text));
  return { ...earlier, [name]: sinkValue(name, value) };
}
