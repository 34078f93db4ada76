import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { startCluster } from './support.mjs';

const scene = await startCluster();
const COLUMNS = 'id INT, note VARCHAR(20), total DECIMAL(12,3), day DATE';

/** The file, the message, and the flags that settle it with the row that they give. */
const AMBIGUOUS = {
  'day or month': ['id,day\n1,01/02/2024\n', /line 2: .*"day".*--date-order/, '--date-order mdy', '2024-01-02'],
  'decimals or thousands': ['id;total\n1;1.234\n', /line 2: .*--decimal-mark/, '--decimal-mark comma', '1234.000'],
  'code page': [Buffer.from('id,note\n1,\xc4\xe0\n', 'latin1'), /line 2: .*--encoding/, '--encoding cp1251', 'Да'],
  'misspelt name': ['id,totl\n1,5\n', /line 1: .*--rename 'totl=total'/, '--rename totl=total', '5.000'],
  'no header': ['1,note,,\n', /no header.*--no-header/, '--no-header', 'note'],
};

for (const [name, [content, message, flags, value]] of Object.entries(AMBIGUOUS)) {
  test(`an ambiguous file names the flag that settles it: ${name}`, async () => {
    const table = await scene(COLUMNS, { 'good.csv': 'id\n0\n', 'a.csv': content });
    const refused = await table.load(['good.csv', 'a.csv']);
    assert.equal(refused.code, 4);
    assert.match(refused.stderr, message);
    assert.equal((await table.load(['a.csv', ...flags.split(' ')])).code, 0);
    assert.deepEqual((await table.rows()).flat().filter(Boolean), ['1', value]);
  });
}

const DIRTY = {
  'a.csv': 'Title\nid,note,total\n1,"two\nlines",1\n\nx,secret,2\n3,short\n4,ok,4\nTotal,,7\n',
  'b.csv': 'id;note;day\r\n5;"two\r\nlines";31.12.2024\r\n6;"a"b;\r\n7;"x\r\ny";30.02.2024\r\n',
  'c.ndjson': `{"id":8}\n\n{"id":9,\n{"id":10,"note":${'['.repeat(5000)}${']'.repeat(5000)}}\n`,
  'd.json': '[\n{"id":11},\n{\n"id":"x"\n}, 5]',
};
const PLACES = [
  'a.csv:6:id',
  'a.csv:7:',
  'a.csv:9:',
  'b.csv:4:note',
  'b.csv:5:day',
  'c.ndjson:3:',
  'c.ndjson:4:',
  'd.json:3:id',
  'd.json:5:',
];

function places(rejects) {
  return rejects.map(({ file, line, column = '' }) => `${file}:${line}:${column}`).sort();
}

test('--rejects collects bad rows with file, line and reason, and the others load', async () => {
  const table = await scene(COLUMNS, DIRTY);
  const { code, stdout, stderr } = await table.load([...Object.keys(DIRTY), '--rejects', 'bad.ndjson']);
  assert.equal(code, 6, stderr);
  assert.deepEqual((await table.rows('id')).flat(), ['1', '4', '5', '8', '11']);
  assert.deepEqual(places(table.rejects()), PLACES);
  const { reason, row } = table.rejects().find(({ line }) => line === 6);
  assert.match(reason, /integer/);
  assert.equal(row, 'x,secret,2');
  assert.match(table.rejects().find(({ column }) => column === 'day').reason, /spans 2 lines/);
  assert.doesNotMatch(stdout + stderr, /secret/);
});

test('--dry-run finds the same rows and starts no transaction', async () => {
  const table = await scene(COLUMNS, DIRTY);
  const { code, stdout } = await table.load([...Object.keys(DIRTY), '--dry-run', '--json']);
  const { status, rows, badRows } = JSON.parse(stdout);
  assert.deepEqual([code, status, rows, places(badRows)], [4, 'checked', 5, PLACES]);
  assert.ok(table.emulator.transactions().every((transaction) => transaction.table !== table.table));
});

test('without --rejects a bad row stops the load, even far beyond the part that detection sees', async () => {
  const table = await scene(COLUMNS, { 'a.csv': `id,day\n${'1,2024-01-02\n'.repeat(25_000)}2,01/02/2024\n` });
  const { code, stdout, stderr } = await table.load(['a.csv', '--json']);
  assert.equal(code, 4);
  assert.match(stderr, /a\.csv, line 25002, column "day": .*--date-order.*--rejects/);
  assert.equal(JSON.parse(stdout).error.code, 'ROW_REJECTED');
});

test('a row that only the server refuses stops the load, or goes to the rejects', async () => {
  const model = 'DUPLICATE KEY (id) PARTITION BY RANGE (id) (PARTITION p VALUES LESS THAN ("100"))';
  const table = await scene('id INT, note VARCHAR(20)', { 'a.csv': 'id,note\n1,a\n100,b\n' }, model);
  assert.equal((await table.load(['a.csv'])).code, 4);
  assert.deepEqual(await table.rows(), []);
  assert.equal((await table.load(['a.csv', '--rejects', 'bad.ndjson'])).code, 6);
  assert.deepEqual(await table.rows(), [['1', 'a']]);
  assert.match(table.rejects()[0].reason, /partition/i);
});

const UNREADABLE = {
  'an unclosed quote': ['id,note\n1,a\n2,"b\n3,c\n', /line 3.*never closed/],
  'deep nesting': [`[{"id":1},\n{"note":${'['.repeat(100_000)}`, /line 2.*100 levels/],
  'an array that is cut short': ['[{"id":1},\n{"id":2}', /line 2.*ends before/],
  'gzip that is cut short': [gzipSync('id\n1\n2\n').subarray(0, -6), /gzip data is damaged/],
  'a workbook': ['PK\x03\x04...', /Excel workbook/],
};

for (const [name, [stdin, message]] of Object.entries(UNREADABLE)) {
  test(`an unreadable file is refused: ${name}`, async () => {
    const table = await scene(COLUMNS);
    const { code, stderr } = await table.load(['-', '--rejects', 'bad.ndjson'], { stdin });
    assert.equal(code, 4, stderr);
    assert.match(stderr, message);
    assert.deepEqual(await table.rows(), []);
  });
}

const ENDLESS = {
  'clean CSV': 'id,note\n1,a\n2,"',
  'rewritten CSV': 'id,day\n1,31/12/2024\n2,"',
  'a JSON array': '[\n{"id":1},\n{"note":"',
};

for (const [name, start] of Object.entries(ENDLESS)) {
  test(`a row past the limit is refused while its input is still open: ${name}`, async () => {
    const { child, done } = (await scene(COLUMNS)).start(['-', '--max-row-bytes', '100000']);
    child.stdin.write(start + 'x'.repeat(1_000_000));
    const { code, stderr } = await done;
    assert.equal(code, 4, stderr);
    assert.match(stderr, /line 3.*100000/);
  });
}
