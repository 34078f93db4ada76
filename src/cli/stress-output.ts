import { accessSync, constants, statSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { styleText } from 'node:util';
import { invalidOption, messageOf } from '../errors.js';
import { byteSize, counted, timeSpan, whole } from '../stress/format.js';
import { renderHtml } from '../stress/html/page.js';
import type { Report } from '../stress/report.js';
import * as summary from '../stress/summary.js';
import type { StressFlags } from './stress-flags.js';

const COLOURS = { good: 'green', bad: 'red', warn: 'yellow', info: 'bold' } as const;

function tableText({ head, rows }: summary.Table): string {
  if (rows.length === 0) return '';
  const widths = head.map((title, i) => Math.max(title.length, ...rows.map((row) => row[i].length)));
  const pad = (cell: string, i: number): string =>
    i === 0 || !head[i] ? cell.padEnd(widths[i]) : cell.padStart(widths[i]);
  return [head, ...rows].map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}

function reportText(report: Report, colours: boolean): string {
  const { target, rows, deletes, commits, bytes, durationMs } = report;
  const written = `${whole(rows)}${deletes > 0 ? ` (${counted(deletes, 'delete')})` : ''}`;
  const figures = [
    `${target.database}.${target.table}: ${summary.describePace(report)}, ${summary.describeKeys(report)}`,
    `Throughput  ${whole(report.rowsPerSecond)} rows/s, ${byteSize(report.bytesPerSecond)}/s`,
    `Rows        ${written} in ${timeSpan(durationMs)}, ${byteSize(bytes)} in ${counted(commits, 'commit')}`,
    `Retries     ${summary.describeCounts(report.retries)}`,
    `Errors      ${summary.describeCounts(report.errors)}`,
  ];
  const tables = [summary.clientLatencyTable, summary.serverTimesTable, summary.shardTable, summary.sweepTable];
  const findings = summary.findings(report).map(({ tone, text }) => (colours ? styleText(COLOURS[tone], text) : text));
  const parts = [figures.join('\n'), ...tables.map((table) => tableText(table(report))), findings.join('\n')];
  return `\n${parts.filter(Boolean).join('\n\n')}`;
}

function filesOf({ json, html }: StressFlags): string[] {
  return [json, html].filter((file): file is string => typeof file === 'string' && file !== '-');
}

/** Before the run, so that a wrong path does not cost its result. */
export function checkOutputs(flags: StressFlags): void {
  const taken = (flags.merge ?? []).map((file) => resolve(file));
  if (flags.html === '-') throw invalidOption('--html needs the name of a file.', 'Give one, such as report.html.');
  for (const file of filesOf(flags)) {
    try {
      const found = statSync(file, { throwIfNoEntry: false });
      if (found?.isDirectory()) throw new Error('it is a folder');
      if (taken.includes(resolve(file))) throw new Error('it is named twice');
      taken.push(resolve(file));
      accessSync(found ? file : dirname(resolve(file)), constants.W_OK);
    } catch (error) {
      throw invalidOption(`The file ${file} cannot be written: ${messageOf(error)}.`, 'Choose another path.');
    }
  }
}

/** Standard output gets the summary, unless it gets the JSON. */
export function publish(report: Report, flags: StressFlags, withSummary: boolean): void {
  const jsonOnStdout = flags.json === true || flags.json === '-';
  const screen = jsonOnStdout ? process.stderr : process.stdout;
  if (withSummary) screen.write(`${reportText(report, screen.isTTY && screen.hasColors())}\n`);
  const json = `${JSON.stringify(report, undefined, 2)}\n`;
  if (jsonOnStdout) process.stdout.write(json);
  for (const file of filesOf(flags)) {
    writeFileSync(file, file === flags.html ? renderHtml(report) : json);
    if (!flags.quiet) console.error(`Wrote ${file}.`);
  }
}
