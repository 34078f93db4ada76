import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { example, startCluster } from './support.mjs';

const scene = await startCluster();
const COLUMNS = 'id INT, full_name VARCHAR(80), total DECIMAL(12,2), paid BOOLEAN, seen_at DATETIME';
const HEADER = 'id,full_name,total,paid,seen_at';
const ROWS = ['1,Jürgen Weiß,1234.50,true,2024-01-02 15:04:00', '2,"Böll, ""K""",-0.50,false,2024-12-31 00:00:00'];
const CLEAN = `${HEADER}\n${ROWS.join('\n')}\n`;
const OBJECTS = [
  { id: 1, full_name: 'Jürgen Weiß', total: 1234.5, paid: true, seen_at: '2024-01-02T15:04:00Z' },
  { id: 2, full_name: 'Böll, "K"', total: -0.5, paid: false, seen_at: '2024-12-31' },
];
const NDJSON = OBJECTS.map((row) => JSON.stringify(row)).join('\n');
const EXPECTED = [
  ['1', 'Jürgen Weiß', '1234.50', '1', '2024-01-02 15:04:00'],
  ['2', 'Böll, "K"', '-0.50', '0', '2024-12-31 00:00:00'],
];

function separated(separator) {
  return CLEAN.replace(/,(?! )/g, separator);
}

function dated(first, second) {
  return CLEAN.replace('2024-01-02 15:04:00', first).replace('2024-12-31 00:00:00', second);
}

const VARIANTS = {
  'clean.csv': CLEAN,
  'bom.csv': `\ufeff${CLEAN}`,
  'crlf.csv': CLEAN.replaceAll('\n', '\r\n'),
  'cr.csv': CLEAN.replaceAll('\n', '\r'),
  'no-last-line-end.csv': CLEAN.trim(),
  'utf16.txt': iconv.encode(`\ufeff${separated('\t')}`, 'utf-16le'),
  'utf16-unmarked.csv': iconv.encode(CLEAN, 'utf-16be'),
  'windows-1252.csv': iconv.encode(CLEAN, 'windows-1252'),
  'two-members.csv.gz': Buffer.concat([gzipSync(CLEAN.slice(0, 50)), gzipSync(CLEAN.slice(50))]),
  'gzip-without-extension': gzipSync(NDJSON),
  'tabs.tsv': separated('\t'),
  'hint.csv': `sep=|\n${separated('|')}`,
  'decimal-comma.csv': separated(';').replace('1234.50', '1.234,50').replace('-0.50', '-0,5'),
  'accounting.csv': CLEAN.replace('1234.50', '"1,234.50"').replace('-0.50', '(0.50)').replace('true', 'Yes'),
  'blank-rows.csv': `\n${HEADER}\n\n${ROWS[0]}\n,,,,\n  \n"","","","",""\n${ROWS[1]}\n\n\x1a`,
  'title.csv': `Report for July\nMade on,2024-08-01\n\n${CLEAN}`,
  'joined.csv': `${HEADER}\n${ROWS[0]}\n\ufeff${HEADER}\n${ROWS[1]}\n`,
  'header-words.csv': CLEAN.replace(HEADER, ' ID ,Full Name, TOTAL,Paid,seenAt'),
  'other-order.csv': CLEAN.replace(/^([^,]+),(.*)$/gm, '$2,$1'),
  'padded.csv': CLEAN.replace(/,(?![ "])/g, ', '),
  'trailing-separator.csv': `${HEADER}\n${ROWS.join(',\n')},\n`,
  'day-first.csv': dated('02/01/2024 15:04', '31/12/2024'),
  'month-first.csv': dated('1/2/2024 3:04 PM', '12/31/2024 12:00 AM'),
  'dots.csv': dated('02.01.2024 15:04', '31.12.2024'),
  'month-names.csv': dated('"Jan 2, 2024 15:04"', '31-Dec-2024'),
  'year-first.csv': dated('2024/1/2 16:04:00 +0100', '2024年12月31日'),
  'rows.ndjson': `\ufeff${NDJSON.replace('\n', '\r\n\r\n')}`,
  'keys.jsonl': NDJSON.replaceAll('full_name', 'Full Name').replace('2024-12-31', '31/12/2024'),
  'array.json': JSON.stringify(OBJECTS),
  'pretty.json': JSON.stringify(OBJECTS, null, 2),
  'objects.json': OBJECTS.map((row) => JSON.stringify(row, null, 2)).join('\n'),
};

test('files as people save them give the rows of the clean file', async () => {
  const files = Object.fromEntries(Object.entries(VARIANTS).map(([name, content]) => [`in/${name}`, content]));
  const table = await scene(COLUMNS, files);
  const { code, stdout, stderr } = await table.load(['in/*', '--json']);
  assert.equal(code, 0, stderr);
  const count = Object.keys(VARIANTS).length;
  assert.deepEqual(
    await table.rows(),
    EXPECTED.flatMap((row) => Array(count).fill(row)),
  );
  const { status, files: loaded, rows, notes } = JSON.parse(stdout);
  assert.deepEqual([status, loaded, rows], ['loaded', count, 2 * count]);
  const notesOf = (name) => notes.flatMap(({ file, text }) => (file === `in/${name}` ? [text] : [])).join();
  assert.equal(notesOf('clean.csv'), '');
  assert.match(notesOf('windows-1252.csv'), /read as windows-1252/);
  assert.match(notesOf('title.csv'), /header is on line 4/);
  assert.match(notesOf('month-first.csv'), /month first/);
  assert.doesNotMatch(stderr, /Warning/);
});

test('text that looks like CSV syntax, a blank row or a header arrives unchanged on both paths', async () => {
  const values = ['a\tb', 'a\r\nb', '\n,,\nnote,id\nTotal,1\n', ',', '"', '\\N', '\\', ' à ', '\x01\x02', '😀'];
  const rows = values.map((value, id) => `"${value.replaceAll('"', '""')}",${id}`);
  const text = `note,id\n${rows.join('\n')}\n\\N,10\n`;
  for (const flags of [[], ['--date-order', 'dmy']]) {
    const table = await scene('id INT, note VARCHAR(80)', { 'a.csv': text, 'b.csv': 'id,note\n,"\nopen"\n' });
    const { code, stderr } = await table.load(['a.csv', 'b.csv', ...flags]);
    assert.equal(code, 0, stderr);
    assert.deepEqual((await table.rows('note')).flat(), ['\nopen', ...values, null]);
  }
});

test('standard input may be gzipped UTF-16', async () => {
  const table = await scene(COLUMNS);
  const { code, stdout } = await table.load(['-'], { stdin: gzipSync(iconv.encode(`\ufeff${CLEAN}`, 'utf-16le')) });
  assert.equal(code, 0);
  assert.match(stdout, /^Loaded 2 rows into shop\.t\d+ from 1 file/);
  assert.deepEqual(await table.rows(), EXPECTED);
});

test('flags name the fields, the code page, the quote and NULL', async () => {
  const table = await scene('id INT, note VARCHAR(80)', {
    'a.txt': iconv.encode('x\n "北京" :y:1\nNULL:y:2\n', 'gbk'),
  });
  const layout = ['--columns', 'note,-,id', '--skip-lines', '1', '--separator', ':', '--quote', 'none'];
  const { code, stderr } = await table.load(['a.txt', ...layout, '--encoding', 'gbk', '--null-text', 'NULL', '--trim']);
  assert.equal(code, 0, stderr);
  assert.deepEqual((await table.rows('note')).flat(), ['"北京"', null]);
});

test('globs load in natural order, and __op deletes', async () => {
  const files = { 'part-2.csv': 'id,note\n1,old\n2,gone\n', 'part-10.csv': 'id,note,__op\n1,new,0\n2,,1\n' };
  const table = await scene('id INT NOT NULL, note VARCHAR(80)', files, 'PRIMARY KEY (id)');
  assert.equal((await table.load(['part-*.csv', '--parallelism', '2'])).code, 0);
  assert.deepEqual(await table.rows(), [['1', 'new']]);
});

test('--create-table makes one table for the example files', async () => {
  const table = await scene();
  const files = ['orders.csv', 'orders.ndjson', 'orders-excel.csv'].map(example);
  const { code, stdout, stderr } = await table.load([...files, '--create-table', '--primary-key', 'id']);
  assert.equal(code, 0, stderr);
  assert.match(stdout, /`id` BIGINT NOT NULL,\n.*`total` DECIMAL\(18, 2\).*`paid` BOOLEAN.*PRIMARY KEY \(`id`\)/s);
  const rows = await table.rows('city, total, ordered_on, shipped_at');
  assert.equal(rows.length, 7);
  assert.deepEqual(rows[3], ['東京', '88.25', '2024-05-17', '2024-05-18 08:00:00']);
  assert.deepEqual(rows[5], ['München', '1299.00', '2024-07-03', '2024-07-15 09:15:00']);
});

test('--create-table reads all of a pipe, so that late values and codes stay whole', async () => {
  const table = await scene();
  const early = `1,12345,1,${'x'.repeat(1000)}\n`.repeat(300);
  const stdin = `id,zip,n,a\`); DROP\n${early}99999999999999999999,00123,0.0625,\n`;
  const { code, stderr } = await table.load(['-', '--create-table'], { stdin });
  assert.equal(code, 0, stderr);
  assert.deepEqual((await table.rows('id, zip, n, a_DROP')).at(-1), ['99999999999999999999', '00123', '0.0625', '']);
});

test('--create-table with --dry-run shows the DDL and creates nothing', async () => {
  const table = await scene(undefined, { 'a.ndjson': '{"id":1,"tags":["a"],"code":"7"}\n{"id":2,"late":1e-3}\n' });
  const { stdout } = await table.load(['a.ndjson', '--create-table', '--dry-run', '--json']);
  const { ddl, rows } = JSON.parse(stdout);
  assert.match(ddl, /`tags` JSON.*`code` VARCHAR.*`late` DOUBLE.*DUPLICATE KEY/s);
  assert.equal(rows, 2);
  await assert.rejects(table.rows(), /table/i);
});
