import { execFile } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const main = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url));

/** Runs `starrocks-ingest sql` on a file that holds `text`, and returns { code, stdout, stderr }. */
export async function runSqlCommand(text, { loadUrl, queryUrl } = {}, env = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'sql-command-'));
  const file = join(folder, 'job.sql');
  await writeFile(file, text);
  const flags = loadUrl ? ['--load-url', loadUrl, '--query-url', queryUrl] : [];
  const result = await new Promise((resolve) => {
    const options = { env: { ...process.env, ...env }, timeout: 120_000 };
    execFile(process.execPath, [main, 'sql', file, ...flags], options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
  await rm(folder, { recursive: true });
  return result;
}

export function withClause(options) {
  const pairs = Object.entries(options).map(([name, value]) => `'${name}' = '${value}'`);
  return `WITH (${pairs.join(', ')})`;
}
