import { IngestError } from '../errors.js';
import type { Rejection } from '../types.js';
import type { Client, Txn } from './client.js';
import type { Headers } from './load-headers.js';
import { type Reply, redact } from './replies.js';

/** What the server said about a batch that it took. */
export interface Receipt {
  label: string;
  /** False if every row was filtered or unselected, which leaves nothing to commit. */
  hasRows: boolean;
  filteredRows: number;
  rejections: Rejection[];
  serverTimesMs: Record<string, number>;
}

/** The server logs no more errors than this for a load. */
const LOGGED_ROWS_LIMIT = 50;

function parseErrorLog(text: string, { database, table }: Txn): Rejection[] {
  return text
    .split(/^Error: /m)
    .slice(1)
    .map((entry) => {
      const [, reason, row = ''] = /^(.*?)\.?(?: Row: (.*?))?\n?$/s.exec(entry)!;
      const column = /\(name = (.+?), pos|column '(.+?)'|of '(.+?)' is|column=([^,]+)/
        .exec(reason)
        ?.slice(1)
        .find(Boolean);
      return { database, table, ...(column && { column }), reason, row, by: 'server' };
    });
}

/** Deals with the rows of one batch that the server filters, through all of the batch's attempts. */
export class FilteredRows {
  private known: Rejection[] = [];
  private raised = false;

  constructor(
    private readonly client: Client,
    private readonly given: Headers,
    private readonly handlesRejections: boolean,
  ) {}

  get headers(): Headers {
    return this.raised ? { ...this.given, max_filter_ratio: '1' } : this.given;
  }

  /** Undefined if the log is missing, out of reach or cut short. */
  private async readLog(txn: Txn, { fields, message }: Reply): Promise<Rejection[] | undefined> {
    const address = fields.ErrorURL ?? /tracking url: ?(\S+)/i.exec(message)?.[1];
    try {
      const { text, truncated } = await this.client.transport.fetch(String(address));
      const rows = parseErrorLog(text, txn);
      return truncated || rows.length === 0 ? undefined : rows;
    } catch {
      this.client.signal.throwIfAborted();
      return undefined;
    }
  }

  /** Whether "no rows were written" can be right for a batch that had rows. */
  get mayBeEmpty(): boolean {
    return this.given.where !== undefined || Number(this.headers.max_filter_ratio) > 0;
  }

  /** After "too many filtered rows". Returns if the batch should go again, with every such row known and allowed. */
  async allow(txn: Txn, reply: Reply): Promise<void> {
    const rejections = (await this.readLog(txn, reply)) ?? [];
    const complete = rejections.length > 0 && rejections.length < LOGGED_ROWS_LIMIT;
    if (complete && this.handlesRejections && Number(this.headers.max_filter_ratio) === 0) {
      this.known = rejections;
      this.raised = true;
      return;
    }
    const reasons = [...new Set(rejections.map(({ reason }) => redact(reason).replace(/\.+$/, '')))]
      .slice(0, 3)
      .join('; ');
    const { ErrorURL, NumberFilteredRows } = reply.fields;
    throw new IngestError(
      'ROWS_FILTERED',
      `StarRocks refused a batch for "${txn.table}" (label ${txn.label}) for too many filtered rows: ${reasons || `its log could not be read (${ErrorURL ?? 'no ErrorURL'})`}.`,
      "Check that the schema and the properties fit the server's table, or raise max_filter_ratio.",
      { label: txn.label, serverMessage: reply.message, rowCount: Number(NumberFilteredRows) || undefined, rejections },
    );
  }

  /** `reply` is the success or the "no rows", or whatever came in their place when the label's state had to decide. */
  async receipt(txn: Txn, reply: Reply): Promise<Receipt> {
    const { fields } = reply;
    const counted = Number(fields.NumberFilteredRows) || 0;
    const logged = counted > 0 || reply.kind === 'empty' ? await this.readLog(txn, reply) : undefined;
    const rejections = logged ?? this.known;
    const times = Object.entries(fields).filter(
      ([name, value]) => name.endsWith('TimeMs') && typeof value === 'number',
    );
    return {
      label: txn.label,
      hasRows: reply.kind !== 'empty',
      filteredRows: Math.max(counted, rejections.length),
      rejections,
      serverTimesMs: Object.fromEntries(times) as Record<string, number>,
    };
  }
}
