#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { messageOf } from '../errors.js';
import { EXIT, exitCodeOf } from './exit-codes.js';

/** Each `<name>-command` module exports one function that adds its command. */
const COMMANDS = ['demo', 'emulator', 'sql', 'load', 'stress', 'sync'];

async function main(): Promise<void> {
  const program = new Command('starrocks-ingest')
    .description('Loads rows into StarRocks.')
    .version((require('../../../package.json') as { version: string }).version)
    .exitOverride();
  // Only the command that runs is loaded, so that none pays for the others' libraries.
  const chosen = COMMANDS.filter((name) => name === process.argv[2]);
  for (const name of chosen.length > 0 ? chosen : COMMANDS) {
    const module = require(`./${name}-command.js`) as Record<string, (program: Command) => void>;
    module[`add${name[0].toUpperCase()}${name.slice(1)}Command`](program);
  }
  await program.parseAsync();
}

main().catch((error: unknown) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT.usage;
    return;
  }
  console.error(process.env.STARROCKS_INGEST_DEBUG ? error : `error: ${messageOf(error)}`);
  process.exitCode = exitCodeOf(error);
});
