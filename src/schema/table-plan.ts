import { travelsAsCsv } from '../encode/nested.js';
import { conversionOf, type Field, type TablePlan } from '../encode/plan.js';
import { isNested } from '../encode/values.js';
import { Zone } from '../encode/zone.js';
import { invalidOption } from '../errors.js';
import { fitsHeader, type Properties, parseSeparator } from '../options/properties.js';
import type { Settings } from '../options/settings.js';
import type { TableOptions } from '../options/types.js';
import { columnsHeader } from '../stream-load/load-headers.js';
import type { TableSchema } from '../types.js';
import { planFields } from './table-fields.js';

/** The FE takes 32,768 bytes of headers in all. */
const MAX_COLUMNS_HEADER_BYTES = 30_000;
/** One byte that no number, date or base64 text holds. */
const USABLE_SEPARATOR = /^[\x01-\x1f,;|]$/;

export interface TableRequest extends TableOptions {
  id: number;
  database: string;
  schema: TableSchema;
  properties: Properties;
  timeZone: string;
}

function checkCombinations({ model }: Pick<TablePlan, 'model'>, properties: Properties, settings: Settings): void {
  for (const name of ['partial_update', 'merge_condition']) {
    if ((properties[name] ?? 'false') === 'false' || model === 'primary') continue;
    throw invalidOption(`The property "${name}" needs a table with a primary key.`, 'Remove it.');
  }
  if (properties.enable_merge_commit !== 'true') return;
  if (settings.exactlyOnce) {
    throw invalidOption('Merge commit removes no duplicates, so it cannot be exactly-once.', 'Choose one of the two.');
  }
  if (!properties.merge_commit_interval_ms) {
    throw invalidOption('enable_merge_commit needs the property merge_commit_interval_ms.', 'Add it.');
  }
}

function chooseCompression({ format, compression }: Properties): TablePlan['compression'] {
  const implied = format === 'gzip' ? 'gzip' : format === 'lz4' ? 'lz4_frame' : undefined;
  if (implied && compression && implied !== compression) throw invalidOption('format and compression name two codecs.');
  return implied ?? (compression as TablePlan['compression']);
}

function chooseFormat(fields: Field[], given: string | undefined): TablePlan['format'] {
  if (given === undefined) return fields.some(({ type }) => isNested(type)) ? 'json' : 'auto';
  if (given === 'json') return 'json';
  const unfit = fields.find(({ type }) => !travelsAsCsv(type));
  if (!unfit) return 'csv';
  throw invalidOption(`StarRocks cannot read the column "${unfit.name}" from CSV.`, 'Leave the format property out.');
}

/** The user's separators go on the wire too where they are safe there. Quoting never does: transactions ignore it. */
function chooseSeparators(fields: Field[], separator = '\x01', delimiter = '\x02', quote?: string): [number, number] {
  const hasPunctuation = fields.some(({ type }) => isNested(type) || type.kind === 'json');
  const usable = USABLE_SEPARATOR.test(separator) && USABLE_SEPARATOR.test(delimiter) && separator !== delimiter;
  return usable && !quote && !hasPunctuation ? [separator.charCodeAt(0), delimiter.charCodeAt(0)] : [1, 2];
}

/** With names that no header can hold, JSON goes without a `columns` header, if nothing else needs one. */
function withoutColumnsHeader(plan: TablePlan, properties: Properties): TablePlan {
  const { fields } = plan;
  const needsHeader = fields.some((field) => field.whenAbsent === 'omit' || conversionOf(field, 'json'));
  if (!needsHeader && plan.format !== 'csv' && properties.columns === undefined) {
    return { ...plan, format: 'json', listsColumns: false };
  }
  throw invalidOption(
    `The column names of "${plan.table}" do not fit in an HTTP header: they hold a control character, or pass ${MAX_COLUMNS_HEADER_BYTES} bytes.`,
    'Rename columns, or list fewer in the columns property.',
  );
}

export function planTable(request: TableRequest, settings: Settings): TablePlan {
  const { id, database, table, schema, properties, timeZone } = request;
  if (![database, table].every((name) => name && name === name.trim() && fitsHeader(name))) {
    throw invalidOption('A database or table name is empty, has a space at one end, or holds a control character.');
  }
  // What describes the user's own text, or is settled for each batch, is not passed on.
  const {
    format,
    compression,
    columns,
    column_separator,
    row_delimiter,
    enclose,
    escape: escapeChar,
    ...others
  } = properties;
  const { trim_space, skip_header, jsonpaths, json_root, strip_outer_array, ignore_json_size, ...passed } = others;
  const { textColumns, ...fieldPlan } = planFields(schema, properties, new Zone(timeZone));
  checkCombinations(fieldPlan, properties, settings);
  const separator = parseSeparator('column_separator', column_separator);
  const quote = parseSeparator('enclose', enclose)?.[0];
  const wire = chooseSeparators(fieldPlan.fields, separator, parseSeparator('row_delimiter', row_delimiter), quote);
  const merges = passed.enable_merge_commit === 'true';
  const plan: TablePlan = {
    ...fieldPlan,
    id,
    database,
    table,
    ignoreDeletes: request.ignoreDeletes ?? false,
    ignoreUpdateBefore: request.ignoreUpdateBefore ?? true,
    format: chooseFormat(fieldPlan.fields, format),
    separator: wire[0],
    delimiter: wire[1],
    listsColumns: true,
    headers: {
      strict_mode: 'true',
      timezone: timeZone,
      timeout: '600',
      ...(merges && { merge_commit_parallel: '3' }),
      ...passed,
    },
    compression: chooseCompression(properties),
    text: {
      format: format === 'json' ? 'json' : 'csv',
      columns: textColumns,
      separator,
      quote,
      escape: parseSeparator('escape', escapeChar)?.[0],
      trim: trim_space === 'true',
    },
    timeZone,
    maxRowBytes: settings.maxRowBytes,
    maxKeyBytes: settings.maxKeyBytes,
  };
  const header = columnsHeader(plan, 'json', []);
  const fits = fitsHeader(header) && Buffer.byteLength(header) <= MAX_COLUMNS_HEADER_BYTES;
  return fits ? plan : withoutColumnsHeader(plan, properties);
}
