// The engine's stages with no threads and no I/O around them.
import { ColumnPackers } from '../dist/src/encode/columns/column-packer.js';
import { RUN_END, RUN_ROWS } from '../dist/src/encode/kernels/abi.js';
import { Kernels } from '../dist/src/encode/kernels/kernels.js';
import { compileEncoder } from '../dist/src/encode/kernels/programs.js';
import { RowSlots } from '../dist/src/encode/row-slots.js';
import { FULL, Outlet, PACKED, viewsOf } from '../dist/src/encode/slots.js';
import { resolveLayout } from '../dist/src/encode/text/layout.js';
import { TextReader } from '../dist/src/encode/text/text-reader.js';
import { END, Target } from '../dist/src/engine/intake/intake.js';
import { ByteFeed, RawPacker } from '../dist/src/engine/intake/text-feeds.js';
import { resolveSettings } from '../dist/src/options/settings.js';
import { planTable } from '../dist/src/schema/table-plan.js';

const BLOCK_BYTES = 256 * 1024;

export function stagesOf(workload, format) {
  const settings = resolveSettings({ loadUrl: 'unused:1', database: 'bench', username: 'root' });
  const schema = {
    columns: Object.entries(workload.columns).map(([name, type]) => ({ name, type })),
    primaryKey: ['id'],
  };
  const properties = format === 'json' ? { format } : {};
  const plan = planTable({ id: 0, database: 'bench', table: 't', schema, properties, timeZone: 'UTC' }, settings);
  const outlet = new Outlet(viewsOf(new SharedArrayBuffer(2 * BLOCK_BYTES)), 1);
  const kernels = new Kernels(settings.maxRowBytes, BLOCK_BYTES);
  const spare = new Outlet(kernels.memory, 1);
  outlet.limits[0] = BLOCK_BYTES;
  spare.limits[0] = kernels.spareEnd;
  kernels.useEncoder(compileEncoder(plan, plan.format === 'json' ? 'json' : 'csv'));
  const target = new Target(plan, outlet);
  const columnPackers = new ColumnPackers(target.slots);

  /** Packs block by block, and calls `onBlock` for each. The last block stays. */
  function packAll(count, pack, rows, onBlock = () => {}) {
    outlet.heads[0] = 0;
    for (let at = 0; at < count; ) {
      const status = pack(rows ? rows[at] : at, 0);
      if (status === PACKED) at++;
      else if (status !== FULL) throw new Error(outlet.reason);
      else {
        onBlock();
        outlet.heads[0] = 0;
      }
    }
    onBlock();
  }

  /** What a lane does with the last block. A delete is passed over: it has no text until its window ends. */
  function encodeBlock() {
    const { i32, u8 } = kernels.memory;
    const to = kernels.loadBlock(outlet.memory.u8, 0, outlet.heads[0]);
    let end = kernels.outputAt;
    let rows = 0;
    for (let row = kernels.blockAt; row < to; ) {
      const next = kernels.run.encodeRun(row, to, to, end, u8.length);
      row = next === row ? row + i32[row >> 2] : next;
      end = i32[RUN_END >> 2];
      rows += i32[RUN_ROWS >> 2];
    }
    return { rows, text: u8.subarray(kernels.outputAt, end) };
  }

  function splitter(textFormat) {
    const layout = resolveLayout(plan, { format: textFormat }, true);
    const packer = new RawPacker(target, layout, undefined);
    const reader = new TextReader(new RowSlots(plan, spare), layout, kernels);
    return (bytes) => {
      const feed = new ByteFeed(packer, 0, 1).begin(bytes);
      outlet.heads[0] = 0;
      for (let status = feed.step(); status !== END; status = feed.step()) if (status === FULL) outlet.heads[0] = 0;
      // The first row gives a JSON scanner its order.
      kernels.loadBlock(outlet.memory.u8, 0, outlet.memory.i32[0]);
      reader.read(kernels.blockAt);
      reader.prepareRun();
    };
  }

  return {
    encodeBlock,
    splitter,
    pack: (rows, onBlock) => packAll(rows.length, target.pack, rows, onBlock),
    packColumns(columns) {
      for (const batch of columnPackers.batchesOf(columns)) packAll(batch.length, columnPackers.packerFor(batch));
    },
  };
}
