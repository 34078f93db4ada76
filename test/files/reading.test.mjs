// The parts that read text, without a process or a server, so that many cases stay quick.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { parseRecords } from '../../dist/src/sources/files/csv-records.js';
import { detectEncoding } from '../../dist/src/sources/files/encoding.js';
import { JsonItems } from '../../dist/src/sources/files/json-items.js';
import { Doubt, Spelling } from '../../dist/src/sources/files/spelling.js';

const RUNS = { seed: 6, numRuns: 300 };
const chunkSize = fc.integer({ min: 1, max: 40 });

function cut(bytes, size) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => bytes.subarray(at * size, (at + 1) * size));
}

test('CSV records and their lines are the same wherever the chunks are cut', async () => {
  const cell = fc.string({ unit: fc.constantFrom(...'aaaaaa ,"\n\r'), maxLength: 4 });
  const rows = fc.array(fc.array(cell, { minLength: 2, maxLength: 3 }), { minLength: 1 });
  const written = (text) => (/[,"\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const source = { file: 'f', dialect: { separator: ',', quote: '"', padding: 0 }, firstLine: 1, maxRowBytes: 1000 };
  const property = async (given, size, lineEnd, ended) => {
    const lines = given.map((cells) => cells.map(written).join() + lineEnd);
    const text = lines.join('').slice(0, ended ? undefined : -lineEnd.length);
    const found = (await Readable.from(parseRecords(cut(Buffer.from(text), size), source)).toArray()).flat();
    const expected = given.map((cells, at) => [lines.slice(0, at).join('').split('\n').length, cells]);
    assert.deepEqual(
      found.map(({ line, cells }) => [line, cells]),
      expected,
    );
  };
  await fc.assert(fc.asyncProperty(rows, chunkSize, fc.constantFrom('\n', '\r\n'), fc.boolean(), property), RUNS);
});

test('the items of a JSON array are the same wherever the chunks are cut', () => {
  const property = (rows, size, indent) => {
    const items = new JsonItems('f', 1e6, 1);
    const chunks = cut(Buffer.from(JSON.stringify(rows, null, indent)), size).map((chunk) => items.push(chunk).bytes);
    items.end();
    const lines = Buffer.concat(chunks).toString().split('\n').slice(0, -1);
    assert.equal(JSON.stringify(lines.map((line) => JSON.parse(line))), JSON.stringify(rows));
  };
  const rows = fc.array(fc.record({ value: fc.jsonValue({ maxDepth: 3 }) }), { maxLength: 4 });
  fc.assert(fc.property(rows, chunkSize, fc.constantFrom(0, 2), property), RUNS);
});

test('a code page is named rightly or asked for, never guessed wrongly', () => {
  const texts = {
    'windows-1252': 'Zoë Müller Köln José Araújo São Paulo François Søren Núñez',
    'windows-1250': 'Łukasz Wałęsa Gdańsk Łódź Żółć Dvořák Plzeň Šťastný',
    'windows-1251': 'Иван Петров Москва заказ доставлен покупателю вчера вечером оплата получена полностью',
    'windows-1254': 'Işık Yılmaz Çağrı Şahin Eskişehir Muğla',
    cp850: 'Jürgen Weiß München Käthe Böll Düsseldorf',
    macintosh: 'Jürgen Weiß München Käthe Böll Renée',
    gbk: '张伟 北京市 我们的订单已经发货 请在明天上午送到公司 上海市 这是一个新的客户',
    shift_jis: '田中 東京都 ご注文ありがとうございます 明日の午前中にお届けします',
    'euc-kr': '김민수 서울특별시 주문하신 상품이 발송되었습니다 내일 오전에 도착합니다',
  };
  const named = new Set();
  for (const [encoding, text] of Object.entries(texts)) {
    const words = text.split(' ');
    for (let count = 1; count <= words.length; count++) {
      const content = `id,name\n${words
        .slice(0, count)
        .map((word, id) => `${id},${word}\n`)
        .join('')}`;
      const bytes = iconv.encode(content, encoding);
      try {
        assert.equal(iconv.decode(bytes, detectEncoding('f', bytes, true).name), content, encoding);
        named.add(encoding);
      } catch (error) {
        if (error.code !== 'INVALID_INPUT') throw error;
      }
    }
  }
  for (const encoding of ['windows-1252', 'windows-1251', 'gbk', 'shift_jis']) assert.ok(named.has(encoding), encoding);
});

test("a value that departs from the head's conventions is doubted, not read another way", () => {
  const after = (family, text) => new Spelling('f', [{ line: 2, column: 'c', family, text }], {}, false);
  assert.equal(after('date', '31/01/2024').respell('01/02/2024', 'date'), '2024-02-01');
  assert.equal(after('fraction', '0,5').respell('1.234', 'fraction'), '1234');
  assert.ok(after('date', '31/01/2024').respell('01/31/2024', 'date') instanceof Doubt);
  assert.ok(after('date', '31/01/2024').respell('01/02/03', 'date') instanceof Doubt);
  assert.ok(after('fraction', '0,5').respell('0.5', 'fraction') instanceof Doubt);
  assert.ok(after('whole', '7').respell('1.000', 'whole') instanceof Doubt);
  assert.match(after('fraction', '1.234').notes[0], /decimal point/);
  // A spreadsheet has dropped this number's digits, so it stays in a form that no integer column takes.
  assert.equal(after('whole', '7').respell('1.23457E+15', 'whole'), '1.23457E+15');
});
