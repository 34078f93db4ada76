import { FATAL, GROUPS } from './catalogue.mjs';
import { world } from './world.mjs';

const MAX_FAULTS_PER_RUN = 25;

/** Decides what goes wrong while one run of the sink lasts. */
export class Trouble {
  /** The run under way, if it is to have faults. */
  run = undefined;
  hasForgottenLabels = false;

  constructor({ random, plan, emulator, note }) {
    Object.assign(this, { random, plan, emulator, note });
  }

  start(run) {
    this.run = run;
    this.faultsLeft = MAX_FAULTS_PER_RUN;
    if (this.random.chance(0.25)) {
      const ms = this.random.next() * this.random.pick([100, 500, 5000]);
      world.at(world.now + ms, world.outside, () => this.run === run && this.endRun());
    }
  }

  forgetLabels() {
    this.note('labels are forgotten');
    this.hasForgottenLabels = true;
    this.emulator.forgetLabels();
  }

  endRun() {
    const way = this.random.pick(['kill', 'kill', 'kill', 'kill', 'killWorker', 'freezeWorker', 'abort', 'terminate']);
    this.note(way);
    this.run?.[way]();
  }

  disturbCluster() {
    const { random, emulator } = this;
    const events = {
      'the BE restarts': () => emulator.restartBackend(),
      'the leader changes': () => emulator.changeLeader(),
      'open transactions time out': () => emulator.advanceClock(601_000),
      'an FE stops for a while': () => {
        const index = random.between(0, this.plan.emulator.frontends - 1);
        emulator.stopFrontend(index);
        world.at(world.now + random.pick([20, 2000]), world.outside, () => emulator.startFrontend(index));
      },
      'labels are evicted': () => this.forgetLabels(),
    };
    const name = random.pick(Object.keys(events));
    this.note(name);
    events[name]();
  }

  /** The emulator asks at every hop of every call. */
  atHop(hop) {
    const { random, run } = this;
    if (!run || this.faultsLeft <= 0) return undefined;
    const { call, final } = hop;
    // Commits are few and matter most. Most questions about labels come from a start that looks for leftovers.
    const weight = call === 'commit' || call === 'stream-load' ? 2 : call === 'state' ? 0.25 : 1;
    if (!random.chance(this.plan.faultShare * weight * (final ? 1 : 0.3))) return undefined;
    this.faultsLeft--;
    const moment = random.pick(['before', 'after']);
    if (random.chance(0.15)) return { [moment]: () => this.run === run && this.endRun() };
    if (random.chance(0.2)) {
      return {
        [moment]: () => this.run === run && this.disturbCluster(),
        ...(random.chance(0.4) && { drop: 'after' }),
      };
    }
    const group = random.chance(0.05) ? FATAL : random.pick(GROUPS);
    const fault = random.pick(
      group.filter(({ on, anyHop, when }) => on.includes(call) && (final || anyHop) && (when?.(hop) ?? true)),
    );
    if (fault) this.note(fault.name, `${call} ${hop.label} at the ${hop.node}`);
    return fault?.action(random);
  }

  /** Gives what becomes of one call to the store, if it goes wrong. */
  atStore() {
    if (!this.run || !this.random.chance(this.plan.faultShare / 3)) return undefined;
    const fault = { lands: this.random.chance(0.5), way: this.random.pick(['kills', 'kills', 'fails', 'hangs']) };
    this.note(`the store ${fault.way} ${fault.lands ? 'after' : 'before'} a call`);
    return fault;
  }
}
