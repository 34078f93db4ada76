// Messages as Debezium's JSON converter writes them.

export function field(name, type, more) {
  return { type, optional: true, ...more, field: name };
}

export function decimalField(name, precision, scale) {
  const parameters = { scale: `${scale}`, 'connect.decimal.precision': `${precision}` };
  return field(name, 'bytes', { name: 'org.apache.kafka.connect.data.Decimal', version: 1, parameters });
}

/** Makes the messages of a table whose key is its first field. With `withSchema` false, they have no envelope. */
export function changesOf(fields, withSchema = true) {
  const struct = (members, name) => ({ type: 'struct', fields: members, optional: true, field: name });
  const envelope = struct([struct(fields, 'before'), struct(fields, 'after'), field('op', 'string')]);
  const wrap = (schema, payload) => (withSchema ? { schema, payload } : payload);
  const keyOf = (row) => wrap(struct([fields[0]]), { [fields[0].field]: row[fields[0].field] });
  const event = (op, before, after) => ({
    key: keyOf(after ?? before ?? {}),
    value: wrap(envelope, { before, after, source: { connector: 'mysql' }, op, ts_ms: 1 }),
  });
  return {
    event,
    create: (row) => event('c', null, row),
    update: (before, after) => event('u', before, after),
    delete: (row) => event('d', row, null),
    tombstone: (row) => ({ key: keyOf(row), value: null }),
  };
}
