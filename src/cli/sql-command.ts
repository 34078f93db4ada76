import { createReadStream } from 'node:fs';
import type { Command } from 'commander';
import { IngestError, messageOf } from '../errors.js';
import { runScript } from '../flink-sql/run.js';

const MAX_FILE_MIB = 16;

const EXAMPLE = `
The file holds CREATE TABLE ... WITH ('connector' = 'starrocks', ...) and INSERT INTO ... VALUES.
A table without a 'password' option uses $STARROCKS_PASSWORD.

Example:
  starrocks-ingest sql score_board.sql --load-url fe1:8030 --query-url mysql://fe1:9030`;

async function readScript(file: string): Promise<string> {
  const maxBytes = MAX_FILE_MIB * 2 ** 20;
  let bytes: Buffer;
  try {
    bytes = Buffer.concat(await createReadStream(file, { end: maxBytes }).toArray());
    if (bytes.length <= maxBytes) return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch (cause) {
    const problem = `${file} cannot be read: ${messageOf(cause)}.`;
    throw new IngestError('INVALID_INPUT', problem, 'Give the path of a UTF-8 text file.', { cause });
  }
  const problem = `${file} is larger than ${MAX_FILE_MIB} MiB.`;
  throw new IngestError('INVALID_INPUT', problem, 'Split it, or load the data with the load command.');
}

export function addSqlCommand(program: Command): void {
  program
    .command('sql')
    .description('run Flink SQL that was written for the StarRocks connector')
    .argument('<file>', 'a file of Flink SQL')
    .option('--load-url <addresses>', "use these instead of each table's 'load-url'")
    .option('--query-url <url>', "use this instead of each table's 'jdbc-url'")
    .addHelpText('after', EXAMPLE)
    .action(async (file: string, { loadUrl, queryUrl }: { loadUrl?: string; queryUrl?: string }) => {
      let statements = 0;
      await runScript(await readScript(file), {
        overrides: { ...(loadUrl && { 'load-url': loadUrl }), ...(queryUrl && { 'jdbc-url': queryUrl }) },
        password: process.env.STARROCKS_PASSWORD,
        onNotice: (notice) => console.error(`notice: ${notice}`),
        onCommitted: ({ line, target, rows }) => {
          statements++;
          console.log(`Line ${line}: committed ${rows} ${rows === 1 ? 'row' : 'rows'} to ${target}.`);
        },
      });
      if (statements === 0) console.log('The tables match their targets. The file has no INSERT.');
    });
}
