// A program that copies the ids from its position on, for the tests that kill it or ask it to stop.
import { once } from 'node:events';
import fs from 'node:fs/promises';
import { createSink } from '../../dist/src/index.js';

const { options, checkpoints, rowsEach, leaves = 0, killAt, closeMs } = JSON.parse(process.argv[2]);

/** The folder store's steps all end in a rename or a removal. */
async function stepOf(call, path) {
  if (path.endsWith('.batch')) return 'remove batch';
  if (call !== 'rename') return undefined;
  if (path.endsWith('.batch.new')) return 'save batch';
  if (!path.endsWith('checkpoint.new')) return undefined;
  if ((await fs.readFile(path, 'utf8')).includes('"waves"')) return 'save decision';
  return sink ? 'save done' : 'save start';
}

let sink;
for (const call of ['rename', 'rm']) {
  const real = fs[call];
  fs[call] = async (path, other) => {
    const dies = killAt && (await stepOf(call, path)) === killAt.step;
    if (!dies || killAt.moment === 'after') await real(path, other);
    if (dies) process.kill(process.pid, 'SIGKILL');
  };
}

async function tell(message) {
  process.send(message);
  await once(process, 'message');
}

sink = await createSink(options);
let next = sink.position ?? 0;
await tell({ position: next });
// Rows that are large enough go to more than one lane.
const write = (count) => sink.write(Array.from({ length: count }, () => ({ id: next++, text: 'x'.repeat(2000) })));
for (let count = 0; count < checkpoints; count++) {
  await write(rowsEach);
  await sink.checkpoint(next);
}
await write(leaves);
if (closeMs !== undefined) {
  const stopping = once(process, 'SIGTERM');
  await tell({ waits: true });
  await stopping;
}
await sink.close({ timeoutMs: closeMs }).catch(({ code, rowCount }) => console.log(code, rowCount));
process.disconnect();
