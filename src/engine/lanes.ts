import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { IngestError } from '../errors.js';
import { ignore, withDeadline } from '../util/promises.js';
import { Channel } from './channel.js';
import type { CoordinatorApi, LaneApi, LaneSetup } from './protocol.js';
import type { LaneHost } from './worker-pool.js';

/** How long a lane gets to hear the answer to a `begin`, so that the rollback comes after it. */
const STOP_GRACE_MS = 1000;
const DESTROY_TIMEOUT_MS = 2000;
const MIN_HEARTBEAT_MS = 10_000;
const MISSED_HEARTBEATS = 3;

/** The coordinator's ends of the lanes. However a lane ends or hangs, `fail` hears of it. */
export class Lanes {
  readonly channels: Channel<LaneApi>[] = [];
  private readonly ports: MessagePort[] = [];
  private readonly missed: number[] = [];
  private readonly heartbeat: NodeJS.Timeout;
  private readonly dead = new Set<number>();

  constructor(
    private readonly host: LaneHost,
    setup: Omit<LaneSetup, 'index' | 'port'>,
    serve: (lane: number) => CoordinatorApi,
    private readonly fail: (error: unknown) => void,
  ) {
    for (let index = 0; index < setup.settings.lanes; index++) {
      const { port1, port2 } = new MessageChannel();
      this.ports.push(port1);
      this.missed.push(0);
      this.channels.push(new Channel(port1, serve(index), fail));
      const ended = (error: unknown): void => {
        this.dead.add(index);
        fail(error);
      };
      host.run({ ...setup, index, port: port2 }).then(() => ended(new Error('its port was closed')), ended);
    }
    const heartbeatMs = Math.max(MIN_HEARTBEAT_MS, setup.settings.replyTimeoutMs / MISSED_HEARTBEATS);
    this.heartbeat = setInterval(() => this.listen(heartbeatMs), heartbeatMs).unref();
  }

  private listen(heartbeatMs: number): void {
    this.channels.forEach((channel, lane) => {
      if (this.missed[lane]++ >= MISSED_HEARTBEATS) {
        const problem = `The worker of lane ${lane} has not answered for ${Math.round((MISSED_HEARTBEATS * heartbeatMs) / 1000)} s.`;
        this.fail(
          new IngestError('WORKER_FAILED', problem, 'Look for a producer that never awaits, or a stalled disk.'),
        );
      }
      channel.call('ping').then(() => this.missed.fill(0, lane, lane + 1), ignore);
    });
  }

  all<Name extends keyof LaneApi>(
    method: Name,
    ...args: Parameters<LaneApi[Name]>
  ): Promise<Awaited<ReturnType<LaneApi[Name]>>[]> {
    return Promise.all(this.channels.map((channel) => channel.call(method, ...args)));
  }

  notify<Name extends keyof LaneApi>(method: Name, ...args: Parameters<LaneApi[Name]>): void {
    for (const channel of this.channels) channel.notify(method, ...args);
  }

  /** Once it resolves, no lane will make another request. */
  async stop(reason: Error): Promise<void> {
    clearInterval(this.heartbeat);
    const stopping = this.channels.flatMap((channel, lane) => (this.dead.has(lane) ? [] : channel.call('stop')));
    await withDeadline(Promise.allSettled(stopping), STOP_GRACE_MS, () => reason).catch(ignore);
    for (const channel of this.channels) channel.abandon(reason);
    // A thread that is stuck in a system call cannot be ended.
    await withDeadline(this.host.destroy(), DESTROY_TIMEOUT_MS, () => reason).catch(ignore);
    for (const port of this.ports) port.close();
  }
}
