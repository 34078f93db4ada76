import type { Command } from 'commander';
import { Load } from '../sources/files/load.js';
import { EXIT, exitCodeOf } from './exit-codes.js';
import { addLoadFlags, jobOf, type LoadFlags } from './load-flags.js';
import { Progress } from './load-progress.js';
import { Report } from './load-report.js';

/** The load finished, so running it again would repeat its rows: a script must be able to tell that from a failure. */
const EXIT_ROWS_SET_ASIDE = 6;
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;
/** A terminal sends Ctrl-C to npx and to this process, and npx passes its own on. */
const SAME_SIGNAL_MS = 300;

const HELP = `
Examples:
  export STARROCKS_PASSWORD=...
  TO="--load-url fe:8030 --query-url mysql://fe:9030 --database shop --table orders"

  starrocks-ingest load orders.csv $TO
  starrocks-ingest load orders.csv $TO --create-table --primary-key id
  starrocks-ingest load orders.csv $TO --dry-run --rejects bad.ndjson
  starrocks-ingest load 'dump/**/*.ndjson.gz' $TO --checkpoints ./load-state
  my-export | starrocks-ingest load - $TO --date-order dmy --json

Exit codes:
  0    every row is loaded, or good in a dry run
  1    the load failed for another reason
  2    a wrong flag or path
  3    the cluster cannot be reached, refuses the login or lacks the table
  4    stopped by a bad row or by an ambiguous, damaged or changed file; bad rows in a dry run
  6    finished, with bad rows set aside by --rejects
  130  interrupted`;

/** The first signal commits the rows that were read. A second one ends the process, as a crash would. */
function stopOnSignal(stop: AbortController, report: Report): void {
  let firstAtMs: number | undefined;
  const onSignal = (): void => {
    if (firstAtMs === undefined) {
      firstAtMs = performance.now();
      report.say('Stopping after the rows that are under way. Press Ctrl-C again to stop at once.');
      stop.abort();
    } else if (performance.now() - firstAtMs > SAME_SIGNAL_MS) {
      report.sayHowToResume();
      process.exit(EXIT.interrupted);
    }
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
}

async function load(patterns: string[], flags: LoadFlags): Promise<void> {
  const stop = new AbortController();
  const job = jobOf(patterns, flags, stop.signal);
  const report = new Report(job, flags.json === true);
  const run = new Load(job, report);
  const progress = new Progress(() => run.status());
  report.makeRoom = () => progress.clear();
  stopOnSignal(stop, report);
  try {
    const finished = await run.run().finally(() => progress.stop());
    const status = run.status();
    if (finished) report.finished(status);
    else report.interrupted(status);
    if (!finished) process.exitCode = EXIT.interrupted;
    else if (status.rejectedRows > 0) process.exitCode = job.dryRun ? EXIT.data : EXIT_ROWS_SET_ASIDE;
  } catch (error) {
    report.failed(run.status(), error);
    process.exitCode = exitCodeOf(error);
  }
}

export function addLoadCommand(program: Command): void {
  const command = program
    .command('load')
    .description('Loads CSV, TSV, NDJSON and JSON files, plain or gzipped, into a table.')
    .argument('<file...>', 'files, globs, or - for standard input');
  addLoadFlags(command).addHelpText('after', HELP).action(load);
}
