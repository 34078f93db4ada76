// One schedule: a few runs of the sink with faults, then one without, which must finish the copy.
import assert from 'node:assert/strict';
import { startEmulator } from '../../dist/src/emulator/index.js';
import { IngestError } from '../../dist/src/errors.js';
import { resolveSettings } from '../../dist/src/options/settings.js';
import { Client } from '../../dist/src/stream-load/client.js';
import { prepareTransaction } from '../../dist/src/stream-load/transaction.js';
import { Disk } from './disk.mjs';
import { Oracle } from './oracle.mjs';
import { FOREIGN, planOf } from './plan.mjs';
import { Random } from './random.mjs';
import { Run } from './run-of-sink.mjs';
import { Trouble } from './trouble.mjs';
import { world } from './world.mjs';

/** Longer than the server's timeouts for open transactions, and for those of an at-least-once sink. */
const QUIET_MS = 800_000;
const OUTAGE_MS = 25 * 3_600_000;
const LABELS = /ingest-[\da-f]{16}-\d+/g;

export class Schedule {
  /** The labels that an error has put to the operator. */
  questioned = new Set();
  hadOutage = false;

  /** `note` takes the kind of each thing that happens, and its details. */
  constructor(seed, note) {
    world.reset(seed);
    this.random = new Random(seed);
    this.plan = planOf(this.random);
    this.note = note;
  }

  async play() {
    const { plan, note } = this;
    note(`${plan.exactlyOnce ? 'exactly' : 'at least'} once, ${plan.version}, store: ${plan.store}`);
    this.emulator = await startEmulator(plan.emulator);
    this.trouble = new Trouble(this);
    this.disk = new Disk(this.trouble, note);
    this.oracle = new Oracle(this);
    try {
      for (const { ddl } of [...plan.tables, FOREIGN]) await this.emulator.query(ddl);
      if (plan.emulator.transactions) await this.prepareForeign();
      this.emulator.inject((hop) => this.atHop(hop));
      for (let count = 0; count < plan.troubledRuns; count++) {
        const { finished } = await this.runOnce(false);
        await this.stayDown();
        if (finished) break;
      }
      await this.finishCalmly();
    } finally {
      this.run?.thread.kill();
      await this.emulator.close();
    }
  }

  /** Another writer, with the same label prefix. */
  async prepareForeign() {
    const settings = resolveSettings({ loadUrl: this.emulator.loadUrl, database: 'shop', username: 'root' });
    const client = new Client(settings, new AbortController().signal, () => {});
    const txn = { ...FOREIGN.options, label: 'ingest-0123456789abcdef-0' };
    const bodies = [() => [Buffer.from('1\t1\tx\n')]];
    assert.equal((await prepareTransaction(client, txn, { prepared_timeout: '9999999' }, bodies)).kind, 'ok');
  }

  atHop(hop) {
    const { run } = this;
    if (hop.final) this.note(`call ${hop.call}`, hop.label);
    if (!run.isCalm) return this.trouble.atHop(hop);
    if (hop.call !== 'prepare' && hop.call !== 'stream-load') return undefined;
    const before = () => {
      try {
        this.oracle.checkCap(run.options.maxOpenTransactions);
      } catch (violation) {
        run.broke(violation);
      }
    };
    return { before };
  }

  async runOnce(isCalm) {
    const run = new Run(this, isCalm);
    this.run = run;
    this.note(isCalm ? 'a calm run' : 'a troubled run', JSON.stringify(run.options));
    if (!isCalm) this.trouble.start(run);
    const outcome = await run.start();
    this.trouble.run = undefined;
    this.oracle.check();
    await this.oracle.checks;
    if (outcome.violation) throw outcome.violation;
    if (outcome.error) this.judge(run, outcome.error);
    return outcome;
  }

  judge(run, error) {
    if (!(error instanceof IngestError)) throw error;
    this.note(`the sink fails with ${error.code}`, error.message);
    if (error.code === 'WORKER_FAILED' && !run.hasLostWorker) throw error;
    if (['CALLBACK_FAILED', 'STORE_DAMAGED', 'INVALID_CALL', 'INVALID_OPTION'].includes(error.code)) throw error;
    if (/to 'rewind'/.test(error.nextStep)) this.resolve(error);
    else if (run.isCalm) throw error;
  }

  isCommitted(label) {
    return this.oracle.own('COMMITTED', 'VISIBLE').some((transaction) => transaction.label === label);
  }

  resolve(error) {
    const isExplained = this.hadOutage || (this.plan.store === 'full' && this.trouble.hasForgottenLabels);
    if (!isExplained) throw error;
    for (const label of error.problem.match(LABELS)) {
      const isCommitted = this.isCommitted(label);
      assert(error.code !== 'TRANSACTION_LOST' || !isCommitted, `${label} is called lost, and is committed.`);
      this.questioned.add(label);
      this.note('an operator is asked', label);
      this.oracle.mayRewind ||= this.hadOutage && !isCommitted;
    }
  }

  /** As an operator who looks for each label's rows in the table before each start. */
  answers() {
    return Object.fromEntries(
      [...this.questioned].map((label) => [label, this.isCommitted(label) ? 'skip' : 'rewind']),
    );
  }

  async stayDown() {
    const { random } = this;
    // Without a store, nothing cancels a dead run's loads, and they could overtake the next run's.
    const pauseMs = this.plan.store === 'none' ? QUIET_MS : random.pick([0, 0, 50, 10_000]);
    const isOutage = random.chance(0.05);
    if (isOutage) this.note('prepared transactions time out');
    this.hadOutage ||= isOutage;
    await world.sleep(isOutage ? OUTAGE_MS : pauseMs);
    if (random.chance(0.15)) this.trouble.forgetLabels();
  }

  async finishCalmly() {
    await world.sleep(QUIET_MS);
    // The first start may only name the labels that need an operator.
    const finished = (await this.runOnce(true)).finished ?? (await this.runOnce(true)).finished;
    assert(finished, 'The sink does not start again.');
    this.oracle.finished();
    await this.oracle.checks;
  }
}
