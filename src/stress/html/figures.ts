import { counted, short, timeSpan, whole } from '../format.js';
import { LatencyRecorder } from '../latency.js';
import type { Report } from '../report.js';
import { combine, type Point } from '../timeline.js';
import { type Chart, lineChart, type Series, ticksTo } from './chart.js';
import type { Markup } from './markup.js';

type Stretch = Point & { from: number; to: number };

/** A sliver at the end joins the interval before it: a whole commit in a few milliseconds would dwarf the rest. */
function stretchesOf({ timeline: { points, intervalMs }, durationMs }: Report): Stretch[] {
  const count = Math.max(1, Math.min(points.length, Math.round(durationMs / intervalMs)));
  return points.slice(0, count).map((point, i) => {
    const from = i * intervalMs;
    if (i < count - 1) return { ...point, from, to: from + intervalMs };
    return { ...points.slice(i).reduce(combine), from, to: Math.max(from + 1, durationMs) };
  });
}

function overTime(
  report: Report,
  lines: [name: string, look: Series['look'], value: (stretch: Stretch) => number][],
  exact: (y: number) => string,
): Pick<Chart, 'series' | 'xMax' | 'xTicks' | 'bands'> {
  const stretches = stretchesOf(report);
  const xMax = report.durationMs;
  const unitMs = xMax >= 18_000_000 ? 3_600_000 : xMax >= 120_000 ? 60_000 : 1000;
  const ticks = ticksTo(xMax / unitMs).map((tick) => tick * unitMs);
  return {
    xMax,
    xTicks: ticks.filter((ms) => ms <= xMax).map((ms) => [ms, ms === 0 ? '0' : timeSpan(ms)]),
    series: lines.map(([name, look, value]) => ({
      name,
      look,
      points: stretches.flatMap((stretch) =>
        [stretch.from, stretch.to].map((x): [number, number] => [x, value(stretch)]),
      ),
    })),
    bands: stretches.map((stretch) => ({
      from: stretch.from,
      to: stretch.to,
      marked: stretch.retries > 0,
      text: [
        `${timeSpan(stretch.from)} to ${timeSpan(stretch.to)}`,
        ...lines.map(([name, , value]) => `${name}: ${exact(value(stretch))}`),
        counted(stretch.retries, 'retry', 'retries'),
      ].join('\n'),
    })),
  };
}

export function throughputChart(report: Report): Markup {
  const rate = (name: keyof Point) => (stretch: Stretch) => (stretch[name] * 1000) / (stretch.to - stretch.from);
  const lines: Parameters<typeof overTime>[1] = [
    ['Written', 'second', rate('written')],
    ['Committed', 'first', rate('committed')],
  ];
  if (report.pace) lines.push(['Due', 'target', rate('due')]);
  const retried = Object.keys(report.retries).length > 0;
  return lineChart({
    title: 'Throughput',
    caption: `Rows a second.${retried ? ' Red stretches had retries.' : ''}`,
    yLabel: short,
    ...overTime(report, lines, (y) => `${whole(y)} rows/s`),
  });
}

export function latencyOverTimeChart(report: Report): Markup {
  return lineChart({
    title: 'Latency over time',
    caption: 'The longest wait per interval; 0 without a commit.',
    yLabel: timeSpan,
    ...overTime(report, [[report.rowLatency ? 'Row' : 'Batch', 'first', (stretch) => stretch.maxLatencyMs]], timeSpan),
  });
}

/** The x axis counts nines, so that the tail gets most of the room. */
export function percentileChart({ rowLatency, commitLatency }: Report): Markup {
  const steps = Array.from({ length: 81 }, (_, i) => i / 20);
  const percentile = (nines: number): number => 100 - 100 * 10 ** -nines;
  const series = (rowLatency ? [rowLatency, commitLatency] : [commitLatency]).map((latency, i): Series => {
    const recorder = LatencyRecorder.of([latency]);
    return {
      name: latency === rowLatency ? 'Row' : 'Batch',
      look: i === 0 ? 'first' : 'second',
      points: steps.map((nines) => [nines, recorder.percentileMs(percentile(nines))]),
    };
  });
  return lineChart({
    title: 'Latency by percentile',
    caption: `Over ${counted(commitLatency.count, 'commit')}.`,
    series,
    xMax: 4,
    xTicks: [0, 1, 2, 3, 4].map((nines) => [nines, `${Number(percentile(nines).toFixed(2))}%`]),
    yLabel: timeSpan,
    bands: steps.slice(1).map((to, i) => ({
      from: steps[i],
      to,
      text: series.map((s) => `${s.name} p${percentile(to).toFixed(3)}: ${timeSpan(s.points[i + 1][1])}`).join('\n'),
    })),
  });
}
