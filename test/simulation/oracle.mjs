// The guarantees, checked against what the emulator's tables and transactions hold.
import assert from 'node:assert/strict';
import { FOREIGN, UNPLACEABLE_ID } from './plan.mjs';

export class Oracle {
  /** The highest position whose checkpoint or flush resolved. */
  acknowledged = 0;
  /** By version: the further copies that an operator's 'rewind' has allowed. */
  spareCopies = new Map();
  mayRewind = false;
  checks = Promise.resolve();

  constructor({ plan, emulator, disk, note }) {
    Object.assign(this, { plan, emulator, disk, note });
  }

  own(...states) {
    return this.emulator
      .transactions()
      .filter(({ table, state }) => table !== FOREIGN.options.table && states.includes(state));
  }

  /** Reads every table in this instant, and compares later. */
  later(compare) {
    const reads = this.plan.tables.map(async (table) => {
      const rows = await this.emulator.query(`SELECT id, version, length(text) AS size FROM ${table.name}`);
      return { table, rows: rows.map(({ id, version, size }) => ({ id: +id, version: +version, size: +size })) };
    });
    this.checks = Promise.all([this.checks, ...reads.map((read) => read.then(compare))]);
    this.checks.catch(() => {});
  }

  /** Every change up to `low` has taken effect, in order, and none after the last durable position has. */
  check(low = this.acknowledged) {
    const { exactlyOnce, changes } = this.plan;
    const high = exactlyOnce ? this.disk.highestPosition : changes.length;
    const isPublished = this.own('COMMITTED').length === 0;
    this.later(({ table, rows }) => {
      for (const { id, version, size } of rows) {
        assert(version <= high, `Change ${version} is visible, and the last saved position is ${high}.`);
        const { row } = changes[version - 1];
        assert(id === row.id && size === row.text.length, `Change ${version} arrived garbled.`);
      }
      const own = changes.slice(0, high).filter((change) => change.table === table && !change.isFiltered);
      if (!table.keyed) this.checkCopies(own, rows, isPublished ? low : 0);
      else if (isPublished) checkOrder(own, rows, low);
    });
  }

  checkCopies(changes, rows, low) {
    const copies = new Map();
    for (const { version } of rows) copies.set(version, (copies.get(version) ?? 0) + 1);
    for (const { version } of changes.map(({ row }) => row)) {
      const count = copies.get(version) ?? 0;
      assert(count > 0 || version > low, `Change ${version} is lost, though position ${low} was acknowledged.`);
      const allowed = this.plan.exactlyOnce ? 1 + (this.spareCopies.get(version) ?? 0) : Number.POSITIVE_INFINITY;
      assert(count <= allowed, `Change ${version} is there ${count} times.`);
    }
  }

  acknowledge(position) {
    this.note('acknowledged', position);
    this.acknowledged = Math.max(this.acknowledged, position);
    this.check();
  }

  started(position) {
    this.note('started', position);
    assert(position >= this.acknowledged, `The start is at ${position}, and ${this.acknowledged} was acknowledged.`);
    if (this.mayRewind) {
      this.later(({ rows }) => {
        for (const { version } of rows.filter((row) => row.version > position))
          this.spareCopies.set(version, rows.filter((row) => row.version === version).length);
      });
    }
    this.check(position);
    if (this.plan.store !== 'none') this.checkNothingLeft();
  }

  /** A begin that was still on its way when its sender died can only time out. It holds no rows. */
  checkNothingLeft() {
    const left = this.own('PREPARE', 'PREPARED').filter(({ bytes }) => bytes > 0);
    assert.deepEqual(
      left.map(({ label, state }) => `${label} ${state}`),
      [],
      'Transactions were left open.',
    );
  }

  checkCap(max) {
    const open = this.own('PREPARE', 'PREPARED').length;
    assert(open <= max, `${open} transactions are open, and the cap is ${max}.`);
  }

  rejected({ by, row }) {
    this.note('the server filters a row');
    assert(by === 'server' && Number(/\d+/.exec(row)) > UNPLACEABLE_ID, `A good row was rejected: ${row}`);
  }

  finished() {
    this.check(this.plan.changes.length);
    this.checkNothingLeft();
    const foreign = this.emulator.transactions().find(({ table }) => table === FOREIGN.options.table);
    assert.equal(foreign?.state ?? 'PREPARED', 'PREPARED', "Another writer's transaction was touched.");
    assert.deepEqual([...this.disk.batches.keys()], [], 'Saved batches were left in the store.');
  }
}

/** Each key shows its last change up to `low`, or a later one. */
function checkOrder(changes, rows, low) {
  const allowed = new Map();
  for (const { row, isDelete } of changes) {
    const earlier = row.version <= low ? [] : (allowed.get(row.id) ?? ['none']);
    allowed.set(row.id, [...earlier, isDelete ? 'none' : row.version]);
  }
  for (const [id, versions] of allowed) {
    const found = rows.find((row) => row.id === id)?.version ?? 'none';
    assert(
      versions.includes(found),
      `Key ${id} has version ${found} at position ${low}, not ${versions.join(' or ')}.`,
    );
  }
}
