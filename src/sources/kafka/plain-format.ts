import type { TableName } from '../../schema/ddl.js';
import { isMapping } from '../pipeline/section.js';
import type { KafkaSettings } from './config.js';
import type { Delivery, MessageFormat } from './delivery.js';
import { BadValue, deleteRecord, parseKey, primaryKeyOf } from './message.js';

const UNUSABLE_TOMBSTONE =
  'a tombstone needs a Primary Key table, and a key that is a JSON object with its key columns (or set "tombstones: ignore")';

const LF = 0x0a;
const CR = 0x0d;

/** Many producers send a CSV row with its line end, which would become part of the last field. */
function withoutLineEnd(bytes: Uint8Array): Uint8Array {
  if (bytes[bytes.length - 1] !== LF) return bytes;
  return bytes.subarray(0, bytes[bytes.length - 2] === CR ? -2 : -1);
}

/** JSON or CSV, one row to a message. This thread never looks inside one: the sink's workers parse the bytes. */
export class PlainFormat implements MessageFormat {
  readonly withKeys = false;

  constructor(private readonly settings: Pick<KafkaSettings, 'text' | 'ignoreTombstones' | 'ignoreDeletes'>) {}

  async load(delivery: Delivery): Promise<void> {
    const { values, offsets } = delivery.messages;
    const { text } = this.settings;
    for (const target of delivery.targets) {
      for (let start = 0, end = 0; start < values.length; start = end) {
        const deleting = values[start] === null;
        while (end < values.length && (values[end] === null) === deleting) end++;
        if (deleting) {
          await this.delete(delivery, target, start, end);
        } else {
          const records = values.slice(start, end) as Uint8Array[];
          await delivery.write(
            target,
            text.format === 'csv' ? records.map(withoutLineEnd) : records,
            offsets.slice(start, end),
            text,
          );
        }
      }
    }
  }

  private async delete(delivery: Delivery, target: TableName, start: number, end: number): Promise<void> {
    const { schema } = await delivery.tables.open(target);
    const records: string[] = [];
    const offsets: number[] = [];
    for (let index = start; index < end; index++) {
      const given = parseKey(delivery.messages.keys.get(index));
      const key = isMapping(given) && primaryKeyOf(given, schema);
      if (this.settings.ignoreTombstones || this.settings.ignoreDeletes) {
        delivery.skip();
      } else if (key) {
        records.push(deleteRecord(key));
        offsets.push(delivery.messages.offsets[index]);
      } else {
        delivery.setAside(index, target, new BadValue(UNUSABLE_TOMBSTONE));
      }
    }
    await delivery.write(target, records, offsets, { format: 'json' });
  }
}
