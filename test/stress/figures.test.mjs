import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LiveView } from '../../dist/src/cli/stress-live.js';
import * as parsers from '../../dist/src/cli/stress-parsers.js';
import { LatencyRecorder } from '../../dist/src/stress/latency.js';
import { judgeLimit } from '../../dist/src/stress/limit.js';
import { Recorder } from '../../dist/src/stress/recorder.js';
import { Schedule } from '../../dist/src/stress/schedule.js';
import { sweepSettings } from '../../dist/src/stress/sweep.js';
import { rateWhileBehind, Timeline } from '../../dist/src/stress/timeline.js';

const commit = (rows) => ({
  type: 'commit',
  lane: 0,
  rows,
  bytes: rows,
  latencyMs: 5,
  serverTimesMs: { LoadTimeMs: 3 },
});
const tenSeconds = () => new Schedule({ from: 100, to: 100 }, { durationMs: 10_000 });
const assertNear = (found, expected) => assert.ok(Math.abs(found / expected - 1) < 0.02, `${found} is not ${expected}`);

test('a ramp makes rows due ever faster', () => {
  const ramp = new Schedule({ from: 0, to: 2000 }, { durationMs: 10_000 });
  assert.deepEqual([ramp.rows, ramp.rowsDue(5000), Math.round(ramp.dueMs(2500))], [10_000, 2501, 5000]);
});

test('a stall counts against every row that fell due in it, though its commit was quick', () => {
  const recorder = new Recorder(1, tenSeconds());
  recorder.event(commit(1000), 10_000);
  recorder.sample(1000, 10_000);
  const { rowLatency, commitLatency } = recorder.finish(10_000);
  assertNear(rowLatency.p50, 5000);
  assertNear(rowLatency.max, 10_000);
  assertNear(commitLatency.max, 5);
});

test('rows that were due and never written count too', () => {
  const recorder = new Recorder(1, tenSeconds());
  recorder.event(commit(100), 1000);
  recorder.sample(100, 10_000);
  const { rowLatency, unsentRows } = recorder.finish(10_000);
  assert.deepEqual([rowLatency.count, unsentRows], [1000, 900]);
  assertNear(rowLatency.max, 9000);
});

test('merged percentiles are those of all samples together', () => {
  const [quick, slow] = [new LatencyRecorder(), new LatencyRecorder()];
  quick.record(10, 2 ** 33);
  slow.record(60_000, 2 ** 28);
  const merged = LatencyRecorder.of([quick.summary(), slow.summary()]).summary();
  assert.equal(merged.count, 2 ** 33 + 2 ** 28);
  assertNear(merged.p90, 10);
  assertNear(merged.p99, 60_000);
});

test('the timeline of a long run is bounded, and loses no row', () => {
  const timeline = new Timeline();
  for (let second = 0; second < 86_400; second++) timeline.add(second * 1000, { committed: 1 });
  assert.ok(timeline.points.length <= 600);
  assert.equal(
    timeline.points.reduce((sum, point) => sum + point.committed, 0),
    86_400,
  );
});

test('a ramp is said to be lost only where the backlog never clears', () => {
  const rate = (...written) =>
    rateWhileBehind({
      intervalMs: 1000,
      points: written.map((rows, i) => ({ due: 100 * (i + 1), written: rows })),
    });
  assert.equal(rate(0, 300, 300, 400), undefined);
  assert.equal(rate(100, 200, 200, 200), 200);
});

test('the limit is the side that was busy', () => {
  const load = { durationMs: 10_000, unsentRows: 0, lanes: 2, cores: 4, busyMs: 4000, generateMs: 900, cpuMs: 4500 };
  assert.equal(judgeLimit(load).side, 'cluster');
  assert.equal(judgeLimit({ ...load, plannedMs: 9900 }).side, 'rate');
  assert.equal(judgeLimit({ ...load, plannedMs: 9900, unsentRows: 5 }).side, 'cluster');
  const lostRamp = { ...load, plannedMs: 9900, unsentRows: 5, lateMs: 2000 };
  assert.equal(judgeLimit({ ...lostRamp, lateBusyMs: 1900 }).side, 'client');
  assert.equal(judgeLimit({ ...lostRamp, lateBusyMs: 600 }).side, 'cluster');
  assert.match(judgeLimit({ ...load, busyMs: 19_000, cpuMs: 19_000 }).reason, /client was the limit.*more --workers/);
  assert.match(judgeLimit({ ...load, busyMs: 19_000 }).reason, /client was the limit.*waited for a core/);
});

test('a sweep covers the named axes, or all that no flag fixes', () => {
  assert.equal(sweepSettings({}, { workers: 3 }).length, 8);
  const axes = parsers.collectAxes('compression=none,lz4', parsers.collectAxes('batch-size=1MiB'));
  assert.deepEqual(sweepSettings(axes, { workers: 3 }).map(Object.values), [
    [3, 2 ** 20, 'auto', 'none'],
    [3, 2 ** 20, 'auto', 'lz4_frame'],
  ]);
});

test('flags take units, and refuse what is unclear', () => {
  assert.deepEqual(
    [parsers.parseCount('1.1k'), parsers.parseDuration('2m'), parsers.parseSize('4MiB')],
    [1100, 120_000, 2 ** 22],
  );
  for (const [parse, text] of [
    [parsers.parseCount, '0'],
    [parsers.parseCount, '1,5'],
    [parsers.parseLatency, '500'],
    [parsers.parseShard, '0/2'],
    [parsers.parseRamp, '10k'],
    [parsers.collectAxes, 'speed=1'],
    [parsers.collectSinkOptions, 'table=other'],
  ]) {
    assert.throws(() => parse(text), { code: 'commander.invalidArgument' }, text);
  }
});

test('the live view redraws within the width of a terminal, and prints plain lines elsewhere', () => {
  const show = (screen) => {
    let text = '';
    const view = new LiveView({ ...screen, write: (more) => (text += more) });
    const recorder = new Recorder(1, tenSeconds());
    for (let second = 1; second <= 4; second++) {
      recorder.event(commit(100), second * 1000);
      view.update({ ...recorder.sample(second * 100, second * 1000), done: second / 10 });
    }
    return text;
  };
  assert.match(show({}), /^2 s \(20%\): 200 rows committed, 100 rows\/s, p50 .*\n4 s \(40%\)[^\x1b]*$/);
  const frames = show({ isTTY: true, columns: 30 }).split('\r\x1b[6A\x1b[J');
  assert.equal(frames.length, 4);
  for (const frame of frames) assert.match(frame, /^(.{1,29}\n){6}$/);
});
