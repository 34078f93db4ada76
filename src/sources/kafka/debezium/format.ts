import { displayName, findColumn, type TableName } from '../../../schema/ddl.js';
import type { Logger, TableSchema } from '../../../types.js';
import type { KafkaSettings } from '../config.js';
import type { Delivery, MessageFormat } from '../delivery.js';
import { BadValue, deleteRecord, primaryKeyOf, toJson } from '../message.js';
import type { Field } from './connect-schema.js';
import { type ChangeEvent, EventReader, keyColumns } from './events.js';
import { Layout } from './layout.js';

type RowEvent = Extract<ChangeEvent, { row: object }>;

/** Records for one table that are not yet written. */
interface Pending {
  target: TableName;
  records: string[];
  offsets: number[];
}

const NO_FIELDS: readonly Field[] = [];

/** The sink's records for one event: none for a tombstone that names no row, two for an update that moves its key. */
function recordsOf(event: RowEvent, layout: Layout, schema: TableSchema): string[] {
  const keyIn = (row: RowEvent['row']): string | undefined => {
    const key = primaryKeyOf(layout.decode(row, schema.primaryKey ?? []), schema);
    return key && deleteRecord(key);
  };
  if (event.kind === 'insert' || event.kind === 'update') {
    if (event.kind === 'update' && !(schema.primaryKey ?? schema.uniqueKey ?? schema.aggregateKey)) {
      throw new BadValue('the table has no key, so a row cannot be updated');
    }
    const upsert = toJson(layout.decode(event.row));
    const formerKey = event.before && keyIn(event.before);
    return formerKey && formerKey !== (keyIn(event.row) ?? formerKey) ? [formerKey, upsert] : [upsert];
  }
  const key = keyIn(event.row);
  if (key) return [key];
  // The delete event before a tombstone has done the work, or has been set aside.
  if (event.kind === 'tombstone') return [];
  throw new BadValue(schema.primaryKey ? 'the delete lacks a key column' : 'only a Primary Key table takes deletes');
}

/** Debezium's change events. They go to the sink as JSON records, so that a rejection names its message. */
export class DebeziumFormat implements MessageFormat {
  readonly withKeys = true;
  private readonly readers = new Map<string, EventReader>();
  private readonly layouts = new WeakMap<TableSchema, WeakMap<readonly Field[], Layout>>();
  /** The tables that each schema has been checked against. */
  private readonly fitted = new WeakMap<readonly Field[], Set<string>>();

  constructor(
    private readonly settings: Pick<KafkaSettings, 'encodings' | 'ignoreTombstones' | 'ignoreDeletes'>,
    private readonly logger: Logger,
  ) {}

  async load(delivery: Delivery): Promise<void> {
    const pending = delivery.targets.map((target): Pending => ({ target, records: [], offsets: [] }));
    const writePending = async (): Promise<void> => {
      for (const { target, records, offsets } of pending) {
        await delivery.write(target, records.splice(0), offsets.splice(0), { format: 'json' });
      }
    };
    for (let index = 0; index < delivery.messages.values.length; index++) {
      const event = this.read(delivery, index);
      if (!event) continue;
      // Every table is made ready first, since a checkpoint must not find a message in only some of them.
      if (!delivery.targets.every((target) => this.isReady(delivery, target, event))) {
        await writePending();
        for (const target of delivery.targets) await this.prepare(delivery, index, target, event);
      }
      for (const into of pending) this.add(delivery, index, event, into);
    }
    await writePending();
  }

  private read(delivery: Delivery, index: number): RowEvent | undefined {
    const { topic, messages } = delivery;
    const { ignoreTombstones, ignoreDeletes } = this.settings;
    if (!this.readers.has(topic)) this.readers.set(topic, new EventReader());
    try {
      const event = this.readers.get(topic)!.read(messages.values[index], messages.keys.get(index));
      const ignored =
        event.kind === 'tombstone' ? ignoreTombstones || ignoreDeletes : ignoreDeletes && event.kind === 'delete';
      if ('row' in event && !ignored) return event;
      // Partitions are read independently, so there is no moment at which a truncation would be right.
      if (event.kind === 'truncate')
        this.logger.warn({ topic, offset: messages.offsets[index] }, 'TRUNCATE not applied');
      delivery.skip();
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      delivery.setAside(index, delivery.targets[0], error);
    }
    return undefined;
  }

  private isReady({ tables }: Delivery, target: TableName, { kind, fields }: RowEvent): boolean {
    if (!fields || kind === 'tombstone') return tables.opened(target) !== undefined;
    return this.fitted.get(fields)?.has(displayName(target)) === true;
  }

  private async prepare(delivery: Delivery, index: number, target: TableName, event: RowEvent): Promise<void> {
    const { tables, messages } = delivery;
    const { kind, fields } = event;
    if (!fields || kind === 'tombstone') {
      // A compacted topic can start with a tombstone, before any message from which to create the table.
      await (kind === 'tombstone' ? tables.openIfPresent(target) : tables.open(target));
      return;
    }
    const columns = fields.map(({ column }) => column);
    const named = keyColumns(messages.keys.get(index));
    // Debezium's routing can add a field to the key that is no column.
    const primaryKey = named.flatMap((name) => findColumn(columns, name)?.name ?? []);
    await tables.fit({ ...target, columns, primaryKey }, () => delivery.commitBefore(index));
    this.fitted.set(fields, new Set(this.fitted.get(fields)).add(displayName(target)));
  }

  private add(delivery: Delivery, index: number, event: RowEvent, into: Pending): void {
    const schema = delivery.tables.opened(into.target)?.schema;
    try {
      const records = schema ? recordsOf(event, this.layoutOf(schema, event.fields), schema) : [];
      if (records.length === 0) delivery.skip();
      for (const record of records) {
        into.records.push(record);
        into.offsets.push(delivery.messages.offsets[index]);
      }
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      delivery.setAside(index, into.target, error);
    }
  }

  private layoutOf(schema: TableSchema, fields: readonly Field[] = NO_FIELDS): Layout {
    if (!this.layouts.has(schema)) this.layouts.set(schema, new WeakMap());
    const layouts = this.layouts.get(schema)!;
    if (!layouts.has(fields)) layouts.set(fields, new Layout(schema, fields, this.settings.encodings));
    return layouts.get(fields)!;
  }
}
