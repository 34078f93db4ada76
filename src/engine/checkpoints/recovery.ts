import type { SinkOptions } from '../../options/types.js';
import type { Client } from '../../stream-load/client.js';
import { isCommitted, isKnown, type LabelState } from '../../stream-load/replies.js';
import { isRunning, rollBack } from '../../stream-load/settle.js';
import { forEachLimited } from '../../util/promises.js';
import {
  type Committer,
  commitDecision,
  forgottenLabels,
  lostLabels,
  neverLoaded,
  PARALLEL_CALLS,
  witnessHolds,
} from './commit.js';
import { type CheckpointRecord, type Entry, txnOf } from './record.js';

type Verdict = 'done' | 'pending' | 'lost' | 'forgotten';

async function judge(client: Client, record: CheckpointRecord): Promise<Map<Entry, Verdict>> {
  const { waves, safeUntil, witnesses } = record.decision!;
  const states = new Map<Entry, LabelState>();
  await forEachLimited(waves.flat(), PARALLEL_CALLS, async (entry) =>
    states.set(entry, await client.state(txnOf(record, entry))),
  );
  const firstUnfinished = waves.findIndex((wave) =>
    wave.some((entry) => entry[2] === undefined && isRunning(states.get(entry)!)),
  );
  // A load that its dead sender left running could still commit after it was judged.
  const loading = waves.flat().filter((entry) => entry[2] !== undefined && isRunning(states.get(entry)!));
  await forEachLimited(loading, PARALLEL_CALLS, async (entry) =>
    states.set(entry, await rollBack(client, txnOf(record, entry))),
  );
  // The witnesses come last, so that they vouch for the states above.
  const noneEvicted = new Set<number>();
  for (const index of Object.keys(witnesses).map(Number)) {
    if (await witnessHolds(client, record, index)) noneEvicted.add(index);
  }
  const lastStarted = waves.findLastIndex((wave) => wave.some((entry) => isCommitted(states.get(entry)!)));
  const verdictOf = (entry: Entry, wave: number): Verdict => {
    const state = states.get(entry)!;
    const isSaved = entry[2] !== undefined;
    if (isCommitted(state) || ((isSaved || state === 'UNKNOWN') && wave < lastStarted)) return 'done';
    if (isRunning(state)) return 'pending';
    if (state === 'NO_DATABASE') return 'lost';
    const neverTried = firstUnfinished !== -1 && wave > firstUnfinished;
    if (isSaved)
      return neverTried || neverLoaded(record, entry, state, noneEvicted.has(entry[1])) ? 'pending' : 'forgotten';
    if (state === 'ABORTED' || neverTried) return 'lost';
    // It was prepared, nobody rolled it back, and it cannot have timed out: it was committed and then evicted.
    return Date.now() < safeUntil ? 'done' : 'forgotten';
  };
  return new Map(waves.flatMap((wave, at) => wave.map((entry) => [entry, verdictOf(entry, at)] as const)));
}

/** Gives the highest number among the entries that the server knew, or -1. */
async function rollBackRunning(client: Client, record: CheckpointRecord, entries: Entry[]): Promise<number> {
  let lastKnown = -1;
  await forEachLimited(entries, PARALLEL_CALLS, async (entry) => {
    const state = await client.state(txnOf(record, entry));
    if (isKnown(state)) lastKnown = Math.max(lastKnown, entry[0]);
    if (isRunning(state)) await rollBack(client, txnOf(record, entry));
  });
  return lastKnown;
}

async function rollBackUndecided(client: Client, record: CheckpointRecord): Promise<void> {
  const decided = new Set(record.decision?.waves.flat().map(([sequence]) => sequence));
  const clear = (from: number, to: number): Promise<number> => {
    const sequences = Array.from({ length: to - from }, (_, at) => from + at).filter(
      (sequence) => !decided.has(sequence),
    );
    return rollBackRunning(
      client,
      record,
      sequences.flatMap((sequence) => record.databases.map((_, index): Entry => [sequence, index])),
    );
  };
  const { range, gap } = record;
  await clear(...range);
  if (gap === undefined) return;
  for (let from = range[1], to = from + gap; from < to; ) [from, to] = [to, (await clear(from, to)) + 1 + gap];
}

/** Finishes what the record's writer left: commits its decision and rolls back the rest. Gives the position to go on from. */
export async function recover(
  committer: Committer,
  record: CheckpointRecord,
  resolutions: SinkOptions['resolveLabels'] = {},
): Promise<unknown> {
  const { client } = committer;
  // First, because they count against the server's limit on running transactions.
  await rollBackUndecided(client, record);
  if (!record.decision) return record.position;
  const verdicts = await judge(client, record);
  const withVerdict = (...wanted: Verdict[]): Entry[] =>
    [...verdicts.keys()].filter((entry) => wanted.includes(verdicts.get(entry)!));
  const wayOf = (entry: Entry): string | undefined => resolutions[txnOf(record, entry).label];
  const doubtful = withVerdict('lost', 'forgotten');
  const unresolved = doubtful.filter((entry) => !wayOf(entry));
  if (doubtful.some((entry) => wayOf(entry) === 'rewind' && entry[2] === undefined)) {
    await rollBackRunning(client, record, withVerdict('pending'));
    return record.decision.previousPosition;
  }
  if (unresolved.length > 0) {
    const labels = unresolved.map((entry) => txnOf(record, entry).label);
    throw unresolved.every((entry) => verdicts.get(entry) === 'lost') ? lostLabels(labels) : forgottenLabels(labels);
  }
  // A saved batch that is to be rewound is simply loaded. One that the server keeps refusing can be skipped.
  const skippable = [...doubtful, ...withVerdict('pending').filter((entry) => entry[2] !== undefined)];
  const skipped = skippable.filter((entry) => wayOf(entry) === 'skip');
  await commitDecision(committer, record, new Set([...withVerdict('done'), ...skipped]));
  return record.position;
}
