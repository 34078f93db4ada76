// A column of every type. Each arbitrary gives a value as a caller might spell it, and the text that must read back.
import fc from 'fast-check';

const same = (text) => ({ value: text, text });
const hex = (text) => Buffer.from(text).toString('hex').toUpperCase();

function integers(bits) {
  const half = 2n ** BigInt(bits - 1);
  const near = [2n ** 53n, 10n ** 15n, 10n ** 8n, 10n ** 18n].filter((edge) => edge < half);
  const edges = [half - 1n, -half, 0n, ...near.flatMap((edge) => [edge - 1n, edge, -edge])];
  const spread = fc
    .integer({ min: 1, max: bits - 1 })
    .chain((size) => fc.bigInt(-(2n ** BigInt(size)), 2n ** BigInt(size) - 1n));
  return fc.oneof(spread, fc.constantFrom(...edges)).chain((big) => {
    const spellings = [big, String(big), ...(Number.isSafeInteger(Number(big)) ? [Number(big)] : [])];
    return fc.constantFrom(...spellings).map((value) => ({ value, text: String(big) }));
  });
}

function decimals(precision, scale) {
  const digits = (max) => fc.string({ unit: fc.constantFrom(...'01234567899'), maxLength: max, size: 'max' });
  return fc
    .tuple(fc.boolean(), digits(precision - scale), digits(scale), fc.boolean())
    .map(([negative, whole, fraction, asNumber]) => {
      const sign = negative && /[1-9]/.test(whole + fraction) ? '-' : '';
      const given = `${sign}${BigInt(whole)}${fraction && '.'}${fraction}`;
      const text = `${sign}${BigInt(whole)}${scale ? '.' : ''}${fraction.padEnd(scale, '0')}`;
      return { value: asNumber && given.length < 16 ? Number(given) : given, text };
    });
}

const instants = fc.date({
  min: new Date('0001-01-01'),
  max: new Date('9999-12-31T23:59:59.999Z'),
  noInvalidDate: true,
});

const dateTimes = fc.tuple(instants, fc.nat(999), fc.nat(4)).map(([date, micros, spelling]) => {
  const iso = date.toISOString();
  const wall = iso.slice(0, 23).replace('T', ' ');
  const fine = wall + String(micros).padStart(3, '0');
  const [value, text] = [
    [date, `${wall}000`],
    [iso, `${wall}000`],
    [fine, fine],
    [`${fine.replace(' ', 'T')}+00:00`, fine],
    [wall.slice(0, 19), wall.slice(0, 19)],
  ][spelling];
  return { value, text: text.replace('.000000', '') };
});

const TRICKY = [
  '\\N',
  '',
  '\x01',
  'a\x02b',
  '\0',
  '"',
  'a""b',
  '\\',
  'a,b',
  '\t',
  'line\nline',
  '\r',
  ' x ',
  'null',
  '😀',
  '\ufeff',
];
const texts = fc.oneof(
  fc.constantFrom(...TRICKY),
  fc.string({ size: 'medium' }),
  fc.string({ unit: 'binary', maxLength: 40 }),
);
const doubles = fc.oneof(
  fc.double({ noNaN: true, noDefaultInfinity: true }).filter((value) => value === 0 || Math.abs(value) > 1e-300),
  fc.tuple(fc.integer(), fc.nat(8)).map(([digits, scale]) => digits / 10 ** scale),
);
const jsonLeaves = fc.oneof(texts, fc.integer(), fc.boolean(), fc.constant(1.5), fc.constant(null));
const jsonValues = fc.oneof(
  fc.array(jsonLeaves),
  fc.dictionary(fc.constantFrom('a', 'é', '"'), jsonLeaves, { noNullPrototype: true }),
);
const asJson = (value) => ({ value, text: value });
const orNull = (arbitrary) => fc.option(arbitrary, { freq: 6 });

/** `select` and `read` are for the types whose text is not compared as it is. */
export const SCALARS = {
  flag: {
    type: 'BOOLEAN',
    values: fc
      .constantFrom(true, 1, 'true', false, 0, '0')
      .map((value) => ({ value, text: /true|1/.test(value) ? '1' : '0' })),
  },
  tiny: { type: 'TINYINT', values: integers(8) },
  small: { type: 'SMALLINT', values: integers(16) },
  medium: { type: 'INT', values: integers(32) },
  big: { type: 'BIGINT', values: integers(64) },
  large: { type: 'LARGEINT', values: integers(128) },
  single: {
    type: 'FLOAT',
    values: fc
      .float({ noNaN: true, noDefaultInfinity: true })
      .filter((value) => Math.abs(value) > 1e-37)
      .map(same),
    read: (text) => Math.fround(text),
  },
  real: { type: 'DOUBLE', values: doubles.map((value) => same(value || 0)), read: Number },
  money: { type: 'DECIMAL(12,2)', values: decimals(12, 2) },
  whole: { type: 'DECIMAL(20,0)', values: decimals(20, 0) },
  fine: { type: 'DECIMAL(38,12)', values: decimals(38, 12) },
  code: { type: 'CHAR(8)', values: fc.stringMatching(/^[a-z]{0,8}$/).map(same) },
  note: { type: 'VARCHAR(400)', values: texts.map((value) => ({ value, text: hex(value) })), select: 'hex(note)' },
  day: {
    type: 'DATE',
    values: instants.chain((date) =>
      fc
        .constantFrom(date, date.toISOString().slice(0, 10))
        .map((value) => ({ value, text: date.toISOString().slice(0, 10) })),
    ),
  },
  moment: { type: 'DATETIME', values: dateTimes },
  document: {
    type: 'JSON',
    values: jsonValues.chain((json) =>
      fc.constantFrom(json, JSON.stringify(json)).map((value) => ({ value, text: json })),
    ),
    read: JSON.parse,
  },
  bytes: {
    type: 'VARBINARY(64)',
    values: fc.uint8Array({ maxLength: 64 }).map((value) => ({ value, text: hex(value) })),
    select: 'hex(bytes)',
  },
};

const nested = (type, name, values) => ({
  type,
  values: values.map(asJson),
  select: `cast(${name} AS JSON)`,
  read: JSON.parse,
});

export const COLLECTIONS = {
  words: nested('ARRAY<VARCHAR(400)>', 'words', fc.array(orNull(texts), { maxLength: 4 })),
  grid: nested(
    'ARRAY<ARRAY<INT>>',
    'grid',
    fc.array(fc.array(orNull(fc.integer()), { maxLength: 3 }), { maxLength: 3 }),
  ),
  counts: nested(
    'MAP<VARCHAR(8),INT>',
    'counts',
    fc.dictionary(fc.constantFrom('a', 'b c', 'é'), fc.integer(), { noNullPrototype: true }),
  ),
};

export const STRUCTS = {
  person: nested(
    'STRUCT<name STRING, tags ARRAY<INT>>',
    'person',
    fc.record({ name: orNull(texts), tags: fc.array(fc.integer()) }, { noNullPrototype: true }),
  ),
};

/** Rows for `columns`, each as { given, expected }, with ids from 0. */
export function sampleRows(columns, seed, numRuns) {
  const cells = Object.entries(columns).map(([name, { values }]) => [name, orNull(values)]);
  return fc.sample(fc.record(Object.fromEntries(cells)), { seed, numRuns }).map((row, id) => {
    const pick = (part) =>
      Object.fromEntries(Object.keys(columns).map((name) => [name, row[name] === null ? null : row[name][part]]));
    return { given: { id, ...pick('value') }, expected: { id, ...pick('text') } };
  });
}

export function definitionOf(columns) {
  return `(id INT NOT NULL, ${Object.entries(columns).map(([name, { type }]) => `${name} ${type}`)}) PRIMARY KEY (id)`;
}

export async function readBack(query, table, columns) {
  const list = Object.entries(columns).map(([name, { select = name }]) => `${select} AS ${name}`);
  const rows = await query(`SELECT id, ${list} FROM ${table} ORDER BY id`);
  const cell = (name, text) =>
    text === null ? null : (columns[name]?.read ?? (name === 'id' ? Number : String))(text);
  return rows.map((row) => Object.fromEntries(Object.entries(row).map(([name, text]) => [name, cell(name, text)])));
}
