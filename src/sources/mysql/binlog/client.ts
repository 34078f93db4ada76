import type { EventEmitter } from 'node:events';
import type { Connection } from 'mysql2';
import { IngestError, invalidOption, messageOf } from '../../../errors.js';
import { deferred, ignore } from '../../../util/promises.js';
import { destroyConnection } from '../server.js';
import { errnoOf, serverError, sourceFailed, unreachable } from '../server-errors.js';
import type { MysqlSettings } from '../settings.js';
import type { LibraryEvent, TableMapEvent } from './library-events.js';
import { type BinlogPosition, describePosition } from './position.js';

export interface GtidTracker {
  add(gtid: unknown): void;
  toString(): string;
}

interface Zongji extends EventEmitter {
  connection: Connection | null;
  ctrlConnection: Connection | null;
  stopped: boolean;
  start(options: object): void;
  _skipSchema(database: string, table: string): boolean;
  _fetchTableInfo(event: TableMapEvent, next: () => void): void;
}

/** A mysql2 packet, whose payload is a marker byte and an event. */
interface Packet {
  buffer: Buffer;
  start: number;
  end: number;
}

interface Library {
  default: new (options: object) => Zongji;
  GtidSet: { parse(text: string): GtidTracker };
  MariadbGtidPosition: { parse(text: string): GtidTracker };
}

export interface BinlogListener {
  /** False to pass over a table's rows without decoding them. */
  wantsRows(database: string, table: string): boolean;
  /** True to pause after this event. */
  onEvent(event: LibraryEvent): boolean;
}

const LIBRARY = '@vlasky/zongji';
const FATAL_READ_ERROR = 1236;
const GTID_NOT_IN_BINLOG = [1945, 1955];
const SAME_SERVER_ID = 4052;

export async function loadLibrary(): Promise<Library> {
  try {
    return await import(LIBRARY);
  } catch (cause) {
    if ((cause as { code?: string }).code !== 'ERR_MODULE_NOT_FOUND') throw cause;
    throw invalidOption(`Reading MySQL needs the package ${LIBRARY}.`, `Run: npm install ${LIBRARY}@0.9`);
  }
}

export function positionGone(position: BinlogPosition, reason: string): IngestError {
  return sourceFailed(
    `The binlog from ${describePosition(position)} on has been purged, or is not on this server (${reason}).`,
    'Changes were missed. Delete the checkpoint folder and drop the StarRocks tables to copy everything again, ' +
      'and keep binlogs for longer (binlog_expire_logs_seconds).',
  );
}

/**
 * The binlog connection. zongji pushes events and has no backpressure of its own, so its connection stays paused
 * except inside `listen`. mysql2 pauses between two packets: no event is decoded ahead of the listener, which is what
 * lets a schema change take effect before the next row is read.
 */
export class BinlogClient {
  private readonly zongji: Zongji;
  private failure: IngestError | undefined;
  private wake: (() => void) | undefined;
  private packet: Packet | undefined;
  private heard = false;
  private silentMs = 0;

  constructor(
    library: Library,
    private readonly settings: MysqlSettings,
    private readonly start: BinlogPosition,
    listener: BinlogListener,
    private readonly grant: string,
  ) {
    const zongji = new library.default({ ...settings.connection, dateStrings: true, timezone: 'Z' });
    this.zongji = zongji;
    zongji._skipSchema = (database, table) => !listener.wantsRows(database, table);
    // Left alone, zongji would decode old events with the table's present columns. The listener supplies them.
    zongji._fetchTableInfo = (event, next) => {
      event.tableMap[event.tableId] = { columnSchemas: event.columnTypes.map(() => ({})) };
      queueMicrotask(next);
    };
    zongji.on('error', (error) => this.fail(this.explain(error)));
    zongji.on('binlog', (event: LibraryEvent) => this.deliver(event, listener));
    zongji.on('ready', () => {
      const period = Math.ceil(settings.heartbeatMs) * 1e6;
      const heartbeat = `@master_heartbeat_period = ${period}, @source_heartbeat_period = ${period}`;
      // The server must outwait a slow StarRocks.
      zongji.connection!.query(`SET ${heartbeat}, net_write_timeout = 86400`, ignore);
      const connection = zongji.connection as unknown as { handlePacket(packet: Packet): void };
      const handlePacket = connection.handlePacket.bind(connection);
      connection.handlePacket = (packet) => {
        this.packet = packet;
        handlePacket(packet);
      };
      // Nothing uses the second connection from here on, and its idle timeout must not end the stream.
      destroyConnection(zongji.ctrlConnection!);
    });
  }

  connect(byGtid: boolean): void {
    const { file, offset, gtids } = this.start;
    const from = byGtid ? { gtidSet: gtids } : { filename: file, position: offset };
    this.zongji.start({ serverId: this.settings.serverId, ...from });
  }

  /** The event being delivered, from its header on. zongji says nothing about one that it does not know. */
  get eventBytes(): Buffer {
    const { buffer, start, end } = this.packet!;
    return buffer.subarray(start + 5, end);
  }

  private deliver(event: LibraryEvent, listener: BinlogListener): void {
    if (this.failure) return;
    // The socket's present data is taken in one go.
    if (!this.heard) setImmediate(this.wake ?? ignore);
    this.heard = true;
    try {
      if (listener.onEvent(event)) this.wake?.();
    } catch (error) {
      this.fail(error instanceof IngestError ? error : this.explain(error));
    }
  }

  private explain(error: unknown): IngestError {
    const errno = errnoOf(error);
    const message = messageOf(error);
    if (errno === SAME_SERVER_ID || /same server_(uu)?id/i.test(message)) {
      const problem = `Another reader of this binlog uses the server id ${this.settings.serverId}.`;
      return sourceFailed(problem, 'Give each pipeline its own "server-id".');
    }
    if (errno === FATAL_READ_ERROR || GTID_NOT_IN_BINLOG.includes(errno!)) return positionGone(this.start, message);
    const setting = /binlog_transaction_compression|binlog_row_value_options/.exec(message)?.[0];
    if (setting) {
      return sourceFailed(
        `A session wrote to the binlog with ${setting} set, and its changes cannot be read.`,
        'Keep it off in every session. Then delete the checkpoint folder and drop the StarRocks tables to copy again.',
      );
    }
    const fromConnection = errno !== undefined || (error as { code?: string }).code !== undefined;
    if (fromConnection && !(error instanceof RangeError)) {
      return serverError(this.settings, error, 'read the binlog', this.grant);
    }
    if (/closed state/.test(message)) return unreachable(this.settings, error);
    return sourceFailed(`A binlog event cannot be decoded: ${message}.`, 'Check the binlog with mysqlbinlog.', error);
  }

  private fail(error: IngestError): void {
    this.failure ??= error;
    this.wake?.();
  }

  /** Delivers events until the listener pauses, the socket has no more for now, or `waitMs` pass with none. */
  async listen(waitMs: number): Promise<void> {
    if (this.failure) throw this.failure;
    const done = deferred();
    const wake = (): void => {
      if (this.wake !== wake) return;
      this.wake = undefined;
      this.zongji.connection?.pause();
      done.resolve();
    };
    const timer = setTimeout(wake, waitMs);
    this.wake = wake;
    this.heard = false;
    this.zongji.connection?.resume();
    await done.promise;
    clearTimeout(timer);
    this.silentMs = this.heard ? 0 : this.silentMs + waitMs;
    if (this.silentMs > this.settings.connection.connectTimeout) {
      this.fail(unreachable(this.settings, `it has sent no heartbeat for ${Math.round(this.silentMs)} ms`));
    }
    if (this.failure) throw this.failure;
  }

  close(): void {
    this.fail(unreachable(this.settings, 'the pipeline has closed it'));
    this.zongji.stopped = true;
    for (const connection of [this.zongji.connection, this.zongji.ctrlConnection]) {
      if (connection) destroyConnection(connection);
    }
  }
}
