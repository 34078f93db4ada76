// A source that is already partitioned: each worker holds its own share of the rows in memory.
import { workloads } from './workloads.mjs';

let share;

export default async function produce({ lane, lanes, data, write }) {
  share ??= [...workloads[data.workload].generate(data.rowCount)].filter(({ id }) => id % lanes === lane);
  for (let pass = 0; pass < data.passes; pass++) await write(share);
}
