import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { cluster, folder, stress } from '../../stress/support.mjs';

const MARKUP = '<img src=x onerror=document.title=1></style>&amp;"';

function findBrowser() {
  const names = ['chromium', 'chromium-browser', 'google-chrome'];
  const paths = process.env.PATH.split(delimiter).flatMap((path) => names.map((name) => join(path, name)));
  return process.env.CHROMIUM ?? paths.find(existsSync) ?? assert.fail('Put chromium on PATH, or set CHROMIUM.');
}

test('the HTML report in a browser', async (t) => {
  const { emulator, flags } = await cluster(t);
  const file = folder(t);
  emulator.inject({ on: 'load', drop: { afterBytes: 10 } });
  const run = await stress(
    flags,
    '--ramp 100..2k --duration 3s --verify --sweep batch-size=16KiB --sink retryIntervalMs=50 --min-throughput 1M',
    ['--column', `note=oneof:${MARKUP}`, '--html', file('report.html'), '--json', file('report.json')],
  );
  assert.equal(run.code, 5, run.stderr);
  const report = JSON.parse(readFileSync(file('report.json'), 'utf8'));

  const args = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];
  const browser = await chromium.launch({ executablePath: findBrowser(), args });
  t.after(() => browser.close());
  const page = await browser.newPage();
  const [requests, problems] = [[], []];
  page.on('request', (request) => requests.push(request.url()));
  page.on('console', (message) => problems.push(message.text()));
  const url = pathToFileURL(file('report.html')).href;
  await page.goto(url);

  await t.test('needs nothing but itself', () => assert.deepEqual([requests, problems], [[url], []]));

  await t.test('shows the figures of the JSON result', async () => {
    const tiles = await page.locator('.tiles b').allInnerTexts();
    assert.deepEqual(
      tiles.slice(0, 2),
      [report.rowsPerSecond, report.rows].map((n) => n.toLocaleString('en-US')),
    );
    assert.match(await page.locator('.findings .good').innerText(), /^Verified/);
    assert.match(await page.locator('.findings .bad').innerText(), /^Threshold missed/);
    assert.ok(await page.getByRole('cell', { name: 'CommitAndPublish' }).isVisible());
  });

  await t.test('draws each line inside its chart, and marks the retry', async () => {
    const lines = await page
      .locator('polyline')
      .evaluateAll((all) =>
        all.map((line) => line.getBBox()).map(({ x, y, width, height }) => ({ x, y, width, height })),
      );
    assert.equal(lines.length, 6);
    for (const { x, y, width, height } of lines) assert.ok(x === 0 && width === 100 && y >= 0 && y + height <= 100.01);
    assert.match(await page.locator('rect.marked title').first().textContent(), /1 retry/);
  });

  await t.test("shows the user's text as text", async () => {
    assert.ok(await page.getByText(`oneof:${MARKUP}`, { exact: true }).isVisible());
    assert.equal(await page.locator('img').count(), 0);
  });

  await t.test('fits a phone and a desktop, light and dark', async () => {
    const backgrounds = new Set();
    for (const [width, colorScheme] of [
      [360, 'dark'],
      [1280, 'light'],
    ]) {
      await page.setViewportSize({ width, height: 800 });
      await page.emulateMedia({ colorScheme });
      assert.ok((await page.evaluate(() => document.documentElement.scrollWidth)) <= width);
      backgrounds.add(await page.evaluate(() => getComputedStyle(document.body).backgroundColor));
    }
    assert.equal(backgrounds.size, 2);
  });
});
