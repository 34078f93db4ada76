// The one string that a checkpoint store keeps. docs/guarantees.md describes the format.
import { crc32 } from 'node:zlib';
import { escapeNonAscii } from '../../encode/json-text.js';
import { IngestError } from '../../errors.js';
import type { Txn } from '../../stream-load/client.js';

const MAGIC = 'starrocks-ingest';
const VERSION = 1;

/** A label's number and its index in `databases`. A batch that is saved, not prepared, has its checksum too. */
export type Entry = [sequence: number, database: number, checksum?: number];

/** A checkpoint that is decided, and may not be committed yet. */
export interface Decision {
  /** Each wave is committed whole before the next starts. */
  waves: Entry[][];
  /** By `Date.now()`: until then, the server cannot have rolled back a prepared entry for its age. */
  safeUntil: number;
  /** By index in `databases`: a label that was finished before any saved batch was loaded. */
  witnesses: Record<number, string>;
  previousPosition?: unknown;
}

export interface CheckpointRecord {
  /** A label is this, a hyphen and a number. */
  labels: string;
  /** Each with one of its tables, which the cancel call wants. */
  databases: [database: string, table: string][];
  /** The numbers that may belong to unfinished transactions, from the first up to but not including the second. */
  range: [number, number];
  /** With it, numbers past the range may be in use too, and this many unknown ones in a row mark their end. */
  gap?: number;
  position?: unknown;
  decision?: Decision;
}

export function txnOf({ labels, databases }: CheckpointRecord, [sequence, index]: Entry): Txn {
  const [database, table] = databases[index];
  return { label: `${labels}-${sequence}`, database, table };
}

function checksumOf(json: string): string {
  return crc32(json).toString(16).padStart(8, '0');
}

/** ASCII only, so that any column or file can hold it. */
export function formatRecord(record: CheckpointRecord): string {
  const json = escapeNonAscii(JSON.stringify(record));
  return `${MAGIC} ${VERSION} ${checksumOf(json)} ${json}`;
}

export function storeDamaged(problem: string): IngestError {
  const nextStep = 'Restore it from a backup, or remove it and start the source from a place that you know is loaded.';
  return new IngestError('STORE_DAMAGED', problem, nextStep);
}

/** `where` names the record's home, for errors. */
export function parseRecord(text: unknown, where: string): CheckpointRecord {
  const [, magic, version, checksum, json] =
    (typeof text === 'string' && /^(\S+) (\d+) (\S+) (.*?)\s*$/s.exec(text)) || [];
  if (magic !== MAGIC) throw storeDamaged(`The checkpoint in ${where} is damaged: it does not start as one does.`);
  if (Number(version) !== VERSION) {
    const problem = `The checkpoint in ${where} has format version ${version}, and this release reads version ${VERSION}.`;
    throw new IngestError('STORE_DAMAGED', problem, 'Run the release that wrote it, or a later one.');
  }
  if (checksum !== checksumOf(json))
    throw storeDamaged(`The checkpoint in ${where} is damaged: its checksum is wrong.`);
  return JSON.parse(json);
}
