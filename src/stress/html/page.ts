import { byteSize, counted, short, timeSpan, whole } from '../format.js';
import { mainLatency, type Report, sum } from '../report.js';
import {
  clientLatencyTable,
  describeCounts,
  describeKeys,
  describePace,
  findings,
  phaseName,
  serverTimesTable,
  shardTable,
  sweepTable,
  type Table,
} from '../summary.js';
import { describeSetting } from '../sweep.js';
import { type Bar, barChart } from './chart.js';
import { latencyOverTimeChart, percentileChart, throughputChart } from './figures.js';
import { html, type Markup, type Part } from './markup.js';
import { STYLE } from './style.js';

function section(title: string, { head, rows }: Table, caption?: string, bars: Bar[] = []): Part {
  if (rows.length === 0) return undefined;
  return html`<section><h2>${title}</h2><small>${caption}</small>${bars.length > 0 && barChart(bars)}
    <div class="scroll"><table><thead><tr>${head.map((cell) => html`<th>${cell}</th>`)}</tr></thead>
    <tbody>${rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody></table></div></section>`;
}

function tiles(report: Report): Markup {
  const latency = mainLatency(report);
  const [p50, p99] = [latency.p50, latency.p99].map((ms) => (latency.count > 0 ? timeSpan(ms) : '-'));
  const count = (counts: Record<string, number>): string[] => [
    whole(sum(Object.values(counts))),
    describeCounts(counts),
  ];
  const all = [
    ['Rows a second', whole(report.rowsPerSecond), `${byteSize(report.bytesPerSecond)}/s`],
    ['Rows committed', whole(report.rows), `${byteSize(report.bytes)} in ${timeSpan(report.durationMs)}`],
    [`p99 ${report.rowLatency ? 'row' : 'commit'} latency`, p99, `p50 ${p50}`],
    ['Retries', ...count(report.retries)],
    ['Errors', ...count(report.errors)],
  ];
  return html`<dl class="tiles">${all.map(
    ([name, value, detail]) => html`<div><dt>${name}</dt><dd><b>${value}</b><small>${detail}</small></dd></div>`,
  )}</dl>`;
}

function settings(report: Report): Markup {
  const { data, target, shards } = report;
  const all = [
    ['Cluster', report.emulator ? 'the built-in emulator' : target.loadUrl],
    ['Client', shards.map(({ host, workers }) => `${host} (${counted(workers, 'worker')})`).join(', ')],
    ['Workload', data.workload],
    ['Seed', String(data.seed)],
    ['String bytes', data.stringSize],
    ...Object.entries(data.columns).map(([name, rule]) => [`Column ${name}`, rule]),
    ...Object.entries(report.sinkOptions),
  ];
  const pairs = all.map(([name, value]) => value !== undefined && html`<dt>${name}</dt><dd>${value}</dd>`);
  return html`<section><h2>Settings</h2><dl class="settings">${pairs}</dl></section>`;
}

/** One page that needs no other file, no network and no script. */
export function renderHtml(report: Report): string {
  const name = `${report.target.database}.${report.target.table}`;
  const sweepBars = (report.sweep ?? []).map((entry) => ({
    name: describeSetting(entry),
    value: entry.failure ? 0 : entry.rowsPerSecond,
    label: entry.failure ? 'failed' : `${short(entry.rowsPerSecond)} rows/s`,
    strong: entry.best,
  }));
  const phaseBars = Object.entries(report.serverTimes).map(([phase, { mean }]) => ({
    name: phaseName(phase),
    value: mean,
    label: timeSpan(mean),
    strong: true,
  }));
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Stress test of ${name}${report.emulator && ' (emulator)'}</title>${STYLE}</head>
<body><header><h1>Stress test of ${name}</h1>
<p>${report.startedAt.slice(0, 19).replace('T', ' ')} UTC · ${describePace(report)} · ${describeKeys(report)}</p></header>
<main>${tiles(report)}
<ul class="findings">${findings(report).map(({ tone, text }) => html`<li class="${tone}">${text}</li>`)}</ul>
${section('Sweep', sweepTable(report), 'The rest of this page is about the best setting.', sweepBars)}
${throughputChart(report)}
<div class="pair">${latencyOverTimeChart(report)}${percentileChart(report)}</div>
${section('Latency', clientLatencyTable(report))}
${section('Time in the server', serverTimesTable(report), 'Per load, as the server gave it. Bars show the mean. Phases overlap.', phaseBars)}
${section('Shards', shardTable(report))}
${settings(report)}</main></body></html>
`.text;
}
