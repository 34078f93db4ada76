import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { runPipeline } from '../../dist/src/sources/pipeline/run-pipeline.js';

const CONFIG = { sink: { notices: [] }, status: { host: '127.0.0.1', port: 0 }, shutdownTimeoutMs: 30 };

function source(run) {
  const state = { aborted: false, problem: undefined };
  const metrics = [{ name: 'rows_total', help: 'Rows.', value: 3, labels: { table: 'a"b' } }];
  return Object.assign(state, {
    run,
    open: async () => {},
    abort: async () => Object.assign(state, { aborted: true }),
    status: () => ({ phase: 'streaming', summary: 'Fine.', problem: state.problem, metrics }),
  });
}

test('metrics and health are served until the pipeline stops', async () => {
  const running = source((stop) => once(stop, 'abort'));
  const pipeline = await runPipeline(CONFIG, running);
  const get = (path) => fetch(pipeline.statusUrl + path);
  assert.match(
    await (await get('/metrics')).text(),
    /rows_total counter\nstarrocks_ingest_rows_total\{table="a\\"b"\} 3\n/,
  );
  assert.equal((await get('/health')).status, 200);
  running.problem = 'Stalled.';
  const unhealthy = await get('/health');
  assert.deepEqual([unhealthy.status, (await unhealthy.json()).problem], [503, 'Stalled.']);
  const taken = { ...CONFIG, status: { host: '127.0.0.1', port: Number(new URL(pipeline.statusUrl).port) } };
  await assert.rejects(runPipeline(taken, running), /Change metrics.port/);
  await pipeline.stop();
  assert.deepEqual([pipeline.status().phase, running.aborted], ['stopped', false]);
  await assert.rejects(get('/health'));
});

test('a source that does not stop in time is aborted', async () => {
  const stuck = source(() => new Promise(() => {}));
  const pipeline = await runPipeline(CONFIG, stuck);
  await assert.rejects(pipeline.stop(), { code: 'TIMEOUT' });
  assert.deepEqual([pipeline.status().phase, stuck.aborted], ['failed', true]);
});
