// The `orders` rows in the forms of the other ways in.
import * as arrow from 'apache-arrow';

export const toNdjson = (rows) => Buffer.concat(rows.map((row) => Buffer.from(`${JSON.stringify(row)}\n`)));

export function toCsv(rows) {
  const cell = (value) => (value === null ? '\\N' : value instanceof Date ? value.toISOString() : value);
  return Buffer.concat(rows.map((row) => Buffer.from(`${Object.values(row).map(cell)}\n`)));
}

export function* chunksOf(bytes, size = 1024 * 1024) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

export function toArrow(rows) {
  const column = (name, type, convert = (value) => value) =>
    arrow.vectorFromArray(
      rows.map((row) => convert(row[name])),
      type,
    );
  const text = (name) => column(name, new arrow.Utf8());
  return new arrow.Table({
    id: column('id', new arrow.Int64(), BigInt),
    user_id: column('user_id', new arrow.Int64(), BigInt),
    status: text('status'),
    sku: text('sku'),
    qty: column('qty', new arrow.Int32()),
    price: column('price', new arrow.Float64()),
    paid: column('paid', new arrow.Bool()),
    created_at: column('created_at', new arrow.TimestampMillisecond('UTC'), Number),
    country: text('country'),
    note: text('note'),
  });
}
