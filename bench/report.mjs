// A run's figures as Markdown tables and as a chart.
import { FLINK } from './race.mjs';

const number = (value, digits = 0) =>
  Number.isFinite(value)
    ? value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits })
    : '';

function table(head, alignment, rows) {
  return [head, alignment, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function nameOf({ contender, format, parallelism }) {
  return [contender, format?.toUpperCase(), parallelism && `${parallelism} worker${parallelism > 1 ? 's' : ''}`]
    .filter(Boolean)
    .join(', ');
}

export function resultsTable(results) {
  const head = [
    'Workload',
    'Contender',
    'M rows/s',
    'Spread',
    'MB/s',
    'CPU ns/row',
    'Caller ns/row',
    'Loop p99 ms',
    'Peak MB',
  ];
  const rows = results.map((one) => [
    one.workload,
    nameOf(one),
    number(one.rowsPerSecond / 1e6, 2),
    `${number(one.slowest / 1e6, 2)}–${number(one.fastest / 1e6, 2)}`,
    ...[one.megabytesPerSecond, one.cpuNsPerRow, one.callerNsPerRow, one.loopDelayP99Ms, one.peakMegabytes].map(
      (value) => number(value),
    ),
  ]);
  return table(
    head,
    head.map((_, at) => (at < 2 ? '---' : '--:')),
    rows,
  );
}

export function targetsTable(targets) {
  const rows = targets.map(({ what, value, target, met }) => [
    what,
    number(value, value < 0.2 ? 3 : value < 100 ? 2 : 0),
    target,
    met ? 'met' : '**missed**',
  ]);
  return table(['What', 'Measured', 'Target', 'Result'], ['---', '--:', '---', '---'], rows);
}

const COLOURS = { plain: '#8c959f', [FLINK]: '#d4872c', objects: '#1f6feb' };

/** One group of bars for each workload, each group on a scale of its own. */
export function chart(results) {
  const parts = [];
  let y = 34;
  for (const workload of new Set(results.map((one) => one.workload))) {
    const bars = results.filter((one) => one.workload === workload && one.contender in COLOURS);
    const scale = 460 / Math.max(...bars.map(({ fastest }) => fastest));
    y += 14;
    parts.push(`<text x="12" y="${y + 12}" font-weight="bold">${workload}</text>`);
    for (const bar of bars) {
      const [width, from, to] = [bar.rowsPerSecond, bar.slowest, bar.fastest].map((rate) => Math.round(rate * scale));
      const name = nameOf({
        ...bar,
        contender: { objects: 'starrocks-ingest', plain: 'plain client' }[bar.contender] ?? bar.contender,
      });
      parts.push(
        `<text x="232" y="${y + 12}" text-anchor="end">${name}</text>`,
        `<rect x="240" y="${y + 1}" width="${width}" height="14" fill="${COLOURS[bar.contender]}"/>`,
        `<path d="M${240 + from} ${y + 8}H${240 + to}" stroke="#1f2328"/>`,
        `<text x="${246 + to}" y="${y + 12}">${number(bar.rowsPerSecond / 1e6, 2)}</text>`,
      );
      y += 17;
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="760" height="${y + 12}" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    '<text x="12" y="24" font-size="14">Millions of rows a second: the median, and a line from the slowest run to the fastest</text>',
    ...parts,
    '</svg>\n',
  ].join('\n');
}
