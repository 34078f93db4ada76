// Plays seeded fault schedules over the real engine and the emulator.
//   node test/simulation/run.mjs [--from 0] [--count 10000] [--json]
//   node test/simulation/run.mjs --seed N       replays one schedule, and prints all that happens in it
import { createHash } from 'node:crypto';
import { parseArgs } from 'node:util';
import { FAULT_NAMES } from './catalogue.mjs';
import { simulateNetwork } from './network.mjs';
import { Schedule } from './schedule.mjs';
import { simulateTime, world } from './world.mjs';

const MAX_FAILURES = 10;
const text = { type: 'string' };
const { values } = parseArgs({ options: { seed: text, from: text, count: text, json: { type: 'boolean' } } });
const replays = values.seed !== undefined;
const from = Number(values.seed ?? values.from ?? 0);
const count = replays ? 1 : Number(values.count ?? 10_000);
if (!Number.isInteger(from) || !(count >= 1)) throw new Error('--seed, --from and --count take whole numbers.');

// Stacks cost time, and a replay has them.
if (!replays) Error.stackTraceLimit = 0;
simulateTime();
simulateNetwork();

const seen = {};
const failures = [];
let stray;
for (const event of ['unhandledRejection', 'uncaughtException']) {
  process.on(event, (error) => {
    stray ??= error;
  });
}

/** Gives a digest of all that happened, and when. */
async function play(seed) {
  const digest = createHash('sha256');
  const note = (kind, details = '') => {
    const line = `${world.now.toFixed(2).padStart(12)}  ${kind}  ${details}`;
    seen[kind] = (seen[kind] ?? 0) + 1;
    digest.update(line);
    if (replays && !values.json) console.log(line);
  };
  stray = undefined;
  const error = await world.run(new Schedule(seed, note).play()).then(
    () => stray,
    (thrown) => stray ?? thrown,
  );
  if (error) {
    failures.push(seed);
    console.error(`Seed ${seed} fails: ${replays ? error.stack : error.message}`);
  }
  return digest.digest('hex');
}

let played = 0;
let lastDigest;
while (played < count && failures.length < MAX_FAILURES) {
  lastDigest = await play(from + played++);
  if (played % 100 === 0 && !values.json) console.log(`${played} schedules played.`);
}

const unused = FAULT_NAMES.filter((name) => !seen[name]);
if (values.json) console.log(JSON.stringify({ played, failures, seen, unused, lastDigest }));
else if (!replays) {
  const faults = FAULT_NAMES.reduce((sum, name) => sum + (seen[name] ?? 0), 0);
  const cpuSeconds = Math.round((process.cpuUsage().user + process.cpuUsage().system) / 1e6);
  console.log(`${played} schedules, ${failures.length} failed, in ${cpuSeconds} s of CPU time.`);
  console.log(`${faults} faulty calls, of ${FAULT_NAMES.length - unused.length} kinds out of ${FAULT_NAMES.length}.`);
  if (failures.length > 0) console.log(`Replay one with: npm run test:simulation -- --seed ${failures[0]}`);
}
process.exitCode = failures.length > 0 ? 1 : 0;
