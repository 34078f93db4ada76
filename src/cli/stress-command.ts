import type { Command } from 'commander';
import { invalidOption } from '../errors.js';
import { withLocalEmulator } from '../stress/local-emulator.js';
import { mergeReports } from '../stress/merge.js';
import { readReport } from '../stress/read-report.js';
import type { Report } from '../stress/report.js';
import { createTableOnly, type Outcome, runStress } from '../stress/run.js';
import { checkThresholds } from '../stress/thresholds.js';
import type { Controls } from '../stress/trial.js';
import { ignore } from '../util/promises.js';
import { EXIT, exitCodeOf } from './exit-codes.js';
import { addStressFlags, type StressFlags } from './stress-flags.js';
import { LiveView } from './stress-live.js';
import { checkFlags, EMULATOR_DATABASE, stressOptions, usesEmulator } from './stress-options.js';
import { checkOutputs, publish } from './stress-output.js';

const MERGE_FLAGS = /^(merge|json|html|quiet|minThroughput|max[A-Z].*)$/;

/** The first signal ends the writing, the second gives up on rows under way, and the third ends the process. */
function stopOnSignals(say: (text: string) => void): Pick<Controls, 'stop' | 'abort'> {
  const [stop, abort] = [new AbortController(), new AbortController()];
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => {
      if (abort.signal.aborted) process.exit(EXIT.interrupted);
      say(
        stop.signal.aborted
          ? 'Giving up on the rows under way.'
          : 'Stopping. Press Ctrl-C again to skip the last commits.',
      );
      (stop.signal.aborted ? abort : stop).abort();
    });
  }
  return { stop: stop.signal, abort: abort.signal };
}

async function run(flags: StressFlags): Promise<Outcome> {
  const view = new LiveView(process.stderr);
  const say = (text: string): void => view.status(text);
  const controls: Controls = {
    ...stopOnSignals(say),
    onSnapshot: flags.quiet ? ignore : (snapshot) => view.update(snapshot),
    onStatus: flags.quiet ? ignore : say,
    onWarning: (text) => say(`warning: ${text}`),
  };
  try {
    if (!usesEmulator(flags)) return await runStress(stressOptions(flags), controls);
    controls.onStatus('No cluster was given, so this runs on the built-in emulator.');
    const setup = { database: EMULATOR_DATABASE, keepsRows: flags.verify === true, onExit: controls.onWarning };
    return await withLocalEmulator(setup, (addresses) => runStress(stressOptions(flags, addresses), controls));
  } finally {
    view.close();
  }
}

function merge(files: string[], command: Command): Outcome {
  const isStray = (name: string): boolean => command.getOptionValueSource(name) === 'cli' && !MERGE_FLAGS.test(name);
  const stray = command.options.find((option) => isStray(option.attributeName()));
  if (stray) throw invalidOption(`--merge runs nothing, so ${stray.long} has no effect.`, 'Leave it out.');
  return { report: mergeReports(files.map(readReport)) };
}

function exitCode(report: Report, error: unknown): number {
  if (report.failure !== undefined) return exitCodeOf(error);
  if (report.interrupted) return EXIT.interrupted;
  return report.verification?.ok === false || report.checks.some((check) => !check.ok) ? EXIT.threshold : 0;
}

async function stress(flags: StressFlags, command: Command): Promise<void> {
  // A reader that goes away must not end the process before the scratch table is dropped.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', ignore);
  checkOutputs(flags);
  if (!flags.merge) checkFlags(flags);
  if (flags.createOnly && !flags.merge) {
    console.log(`Created ${await createTableOnly(stressOptions(flags))}. It is yours to drop.`);
    return;
  }
  const { report, error } = flags.merge ? merge(flags.merge, command) : await run(flags);
  report.checks = checkThresholds(report, flags);
  const neverStarted = error !== undefined && report.commits === 0;
  publish(report, flags, !neverStarted);
  if (neverStarted) throw error;
  process.exitCode = exitCode(report, error);
}

export function addStressCommand(program: Command): void {
  addStressFlags(program.command('stress').description('load-test a cluster with generated rows')).action(stress);
}
