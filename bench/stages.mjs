// The engine's stages with no threads and no I/O around them. Each function does all of its rows once.

import { ColumnPackers } from '../dist/src/encode/columns/column-packer.js';
import { compileEncoder } from '../dist/src/encode/encoder.js';
import { RowSlots } from '../dist/src/encode/row-slots.js';
import { FULL, Outlet, PACKED, viewsOf } from '../dist/src/encode/slots.js';
import { resolveLayout } from '../dist/src/encode/text/layout.js';
import { TextReader } from '../dist/src/encode/text/text-reader.js';
import { END, Target } from '../dist/src/engine/intake/intake.js';
import { ByteFeed, RawPacker } from '../dist/src/engine/intake/text-feeds.js';
import { resolveSettings } from '../dist/src/options/settings.js';
import { planTable } from '../dist/src/schema/table-plan.js';

const BLOCK_BYTES = 256 * 1024;

export function schemaOf(workload) {
  return { columns: Object.entries(workload.columns).map(([name, type]) => ({ name, type })), primaryKey: ['id'] };
}

export function stagesOf(workload, format) {
  const settings = resolveSettings({ loadUrl: 'unused:1', database: 'bench', username: 'root' });
  const request = { id: 0, database: 'bench', table: 't', schema: schemaOf(workload), timeZone: 'UTC' };
  const plan = planTable({ ...request, properties: format === 'json' ? { format } : {} }, settings);
  const memory = viewsOf(new SharedArrayBuffer(4 * BLOCK_BYTES));
  const output = viewsOf(new ArrayBuffer(16 * BLOCK_BYTES));
  const outlet = new Outlet(memory, 1);
  const spare = new Outlet(memory, 1);
  outlet.limits[0] = BLOCK_BYTES;
  spare.limits[0] = 3 * BLOCK_BYTES;
  const target = new Target(plan, outlet);
  const encode = compileEncoder(plan, plan.format === 'json' ? 'json' : 'csv', memory, output);
  const columnPackers = new ColumnPackers(target.slots);
  const { i32 } = memory;

  /** Packs `items` block by block, and calls `onBlock` for each block. */
  function packAll(count, packAt, onBlock = () => {}) {
    outlet.heads[0] = 0;
    for (let at = 0; at < count; ) {
      const status = packAt(at);
      if (status === PACKED) at++;
      else if (status !== FULL) throw new Error(outlet.reason);
      else {
        onBlock();
        outlet.heads[0] = 0;
      }
    }
    onBlock();
  }

  /** Encodes the rows of the current block, and returns their text. A delete has no text until its window ends. */
  function encodeBlock() {
    let end = 0;
    for (let row = 0; row < outlet.heads[0]; row += i32[row >> 2]) end = encode(row, end);
    return output.u8.subarray(0, end);
  }

  return {
    encodeBlock,
    /** How many rows the current block has. */
    blockRows() {
      let rows = 0;
      for (let row = 0; row < outlet.heads[0]; row += i32[row >> 2]) rows++;
      return rows;
    },
    pack: (rows, onBlock) => packAll(rows.length, (at) => target.pack(rows[at], 0), onBlock),
    packColumns(columns) {
      for (const batch of columnPackers.batchesOf(columns)) {
        const pack = columnPackers.packerFor(batch);
        packAll(batch.length, (at) => pack(at, 0));
      }
    },
    text(textFormat) {
      const layout = resolveLayout(plan, { format: textFormat }, true);
      const packer = new RawPacker(target, layout, undefined);
      const reader = new TextReader(new RowSlots(plan, spare), layout, 2 * BLOCK_BYTES);
      return {
        split(bytes) {
          const feed = new ByteFeed(packer, 0, 1).begin(bytes);
          outlet.heads[0] = 0;
          for (let status = feed.step(); status !== END; status = feed.step()) if (status === FULL) outlet.heads[0] = 0;
        },
        scanBlock() {
          for (let row = 0; row < outlet.heads[0]; row += i32[row >> 2]) {
            if (reader.read(row) !== PACKED) throw new Error(spare.reason);
          }
        },
      };
    },
  };
}
