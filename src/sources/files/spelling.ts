import { inputError } from './input-error.js';
import { readDate } from './spell-dates.js';
import { asWholeNumber, readNumber } from './spell-numbers.js';
import type { DateOrder, DecimalMark, ReadOptions, Target } from './types.js';

/** Why a value cannot be read safely. It holds no row data. */
export class Doubt {
  constructor(
    readonly problem: string,
    readonly nextStep: string,
  ) {}
}

const UNKNOWN_MARK = new Doubt(
  'a number written like 1.234 or 1,234 is ambiguous, since its mark may set off decimals or thousands.',
  'Pass --decimal-mark point or --decimal-mark comma.',
);
const OTHER_MARK = new Doubt('the number has another decimal mark than the rest of the file.', 'Mend the value.');
const UNKNOWN_ORDER = new Doubt(
  'a date written like 01/02/2024 is ambiguous, since the day or the month may come first.',
  'Pass --date-order dmy or --date-order mdy.',
);
const SHORT_YEAR = new Doubt(
  'a date with a two-digit year is ambiguous.',
  'Pass --date-order dmy, mdy or ymd; such years are then read as 1969 to 2068.',
);
const OTHER_ORDER = new Doubt('the date has day and month in another order than the rest of the file.', 'Mend it.');

const DIGITS = /^-?\d+$/;
const PLAIN_FRACTION = { point: /^-?\d+\.\d+$/, comma: /^-?\d+,\d+$/ };
const ISO_DATE = /^\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?)?$/;
const BOOLEANS = new Map(Object.entries({ t: '1', y: '1', yes: '1', f: '0', n: '0', no: '0' }));

export type Family = 'whole' | 'fraction' | 'date' | 'boolean';

/** Undefined for the types whose text is loaded as it stands. */
export function familyOf({ type: { kind } }: Pick<Target, 'type'>): Family | undefined {
  if (kind === 'integer') return 'whole';
  if (kind === 'decimal' || kind === 'float' || kind === 'double') return 'fraction';
  if (kind === 'date' || kind === 'datetime') return 'date';
  return kind === 'boolean' ? kind : undefined;
}

/** A value from the head of a file. */
export interface Sample {
  line: number;
  column: string;
  family: Family;
  text: string;
}

function onlyOne<T>(found: Set<T>): T | undefined {
  return found.size === 1 ? [...found][0] : undefined;
}

/** How one file writes numbers and dates. It is settled by the head, so a resumed load reads rows the same way. */
export class Spelling {
  readonly notes: string[] = [];
  private readonly mark: DecimalMark | undefined;
  private readonly order: DateOrder | undefined;
  /** With nothing to go by, 1.234 has three decimals, unless something suggests a decimal comma. */
  private readonly pointByDefault: boolean;
  /** False when the engine, left to itself, could misread a value or would reject one of the head. */
  readonly plain: boolean;

  /** Throws if a sample is ambiguous, so that the user learns of it before anything is loaded. */
  constructor(
    file: string,
    samples: Sample[],
    private readonly options: ReadOptions,
    fractionsMayUseComma: boolean,
  ) {
    const { marks, orders, dotted, openMark } = evidenceOf(samples);
    this.mark = options.decimalMark ?? onlyOne(marks);
    this.order = options.dateOrder ?? onlyOne(orders) ?? (dotted && orders.size === 0 ? 'dmy' : undefined);
    this.pointByDefault = !fractionsMayUseComma && !marks.has('comma');
    if (this.mark === 'comma' && !options.decimalMark) this.notes.push('numbers have a decimal comma');
    if (openMark && !this.mark && this.pointByDefault) {
      this.notes.push('numbers such as 1.234 are read with a decimal point (--decimal-mark overrides this)');
    }
    if (this.order && !options.dateOrder)
      this.notes.push(`dates have the ${this.order === 'dmy' ? 'day' : 'month'} first`);

    this.plain = !options.decimalMark && !options.dateOrder && (this.mark === 'point' || this.pointByDefault);
    for (const { line, column, family, text } of samples) {
      const value = this.respell(text, family);
      if (value !== text) this.plain = false;
      if (value === UNKNOWN_MARK || value === UNKNOWN_ORDER || value === SHORT_YEAR) {
        throw inputError(file, line, `in column "${column}", ${value.problem}`, value.nextStep);
      }
    }
  }

  /** The value as the engine takes it. Text that is no known spelling comes back as it is, for the engine to judge. */
  respell(text: string, family: Family): string | Doubt {
    const trimmed = text.trim();
    if (family === 'boolean') return BOOLEANS.get(trimmed.toLowerCase()) ?? trimmed;
    if (family === 'date') return ISO_DATE.test(trimmed) ? trimmed : this.date(trimmed);
    if (DIGITS.test(trimmed)) return trimmed;
    if (family === 'fraction' && this.mark && PLAIN_FRACTION[this.mark].test(trimmed)) return trimmed.replace(',', '.');
    const number = this.number(trimmed, family);
    return family === 'whole' && typeof number === 'string' ? asWholeNumber(number) : number;
  }

  private number(text: string, family: Family): string | Doubt {
    const readings = readNumber(text);
    const { point, comma } = readings;
    if (point === undefined && comma === undefined) return text;
    if (this.mark) return readings[this.mark] ?? OTHER_MARK;
    if (point === undefined || comma === undefined || point === comma) return (point ?? comma)!;
    // In a column of integers, 1.000 is as likely a thousand as one.
    return this.pointByDefault && family === 'fraction' && !text.includes(',') ? point : UNKNOWN_MARK;
  }

  private date(text: string): string | Doubt {
    const readings = readDate(text);
    const { dmy, mdy, ymd, shortYear } = readings;
    if (!dmy && !mdy && !ymd) return text;
    if (shortYear && !this.options.dateOrder) return SHORT_YEAR;
    if (this.order) return readings[this.order] ?? OTHER_ORDER;
    return dmy && mdy && dmy !== mdy ? UNKNOWN_ORDER : (dmy ?? mdy)!;
  }
}

interface Evidence {
  /** The conventions that some sample can only be read in. */
  marks: Set<DecimalMark>;
  orders: Set<DateOrder>;
  dotted: boolean;
  /** Some number has another value under each mark. */
  openMark: boolean;
}

function evidenceOf(samples: Sample[]): Evidence {
  let openMark = false;
  const marks = new Set<DecimalMark>();
  const orders = new Set<DateOrder>();
  const dots = new Set<boolean>();
  for (const sample of samples) {
    const text = sample.text.trim();
    if (sample.family === 'date') {
      const { dmy, mdy, shortYear, dotted } = ISO_DATE.test(text) ? readDate('') : readDate(text);
      if (!shortYear && !dmy !== !mdy) orders.add(dmy ? 'dmy' : 'mdy');
      if (dotted !== undefined) dots.add(dotted);
    } else if (sample.family !== 'boolean' && !DIGITS.test(text)) {
      const { point, comma } = readNumber(text);
      if (!point !== !comma) marks.add(point ? 'point' : 'comma');
      else openMark ||= point !== comma;
    }
  }
  return { marks, orders, dotted: onlyOne(dots) === true, openMark };
}
