import type { RunningPipeline } from '../sources/pipeline/types.js';
import type { Logger } from '../types.js';
import { ignore } from '../util/promises.js';

const POLL_MS = 250;
const PROGRESS_MS = 5000;

function writer(level: string): Logger['info'] {
  return (fields, message) => {
    const details = Object.keys(fields).length > 0 ? ` ${JSON.stringify(fields)}` : '';
    console.error(`${new Date().toISOString()} ${level}${message}${details}`);
  };
}

export function terminalLogger(quiet: boolean): Logger {
  return { debug: ignore, info: quiet ? ignore : writer(''), warn: writer('warning: '), error: writer('error: ') };
}

/** Prints a line when the phase changes, and every few seconds while anything else does. Returns its end. */
export function showProgress(pipeline: RunningPipeline, say: (message: string) => void): () => void {
  let last = { phase: '', line: '', at: 0 };
  const timer = setInterval(() => {
    const { phase, summary, problem } = pipeline.status();
    const line = `${phase}: ${summary}${problem ? ` Unhealthy: ${problem}` : ''}`;
    if (line === last.line || (phase === last.phase && Date.now() - last.at < PROGRESS_MS)) return;
    last = { phase, line, at: Date.now() };
    say(line);
  }, POLL_MS);
  return () => clearInterval(timer);
}
