import { type Command, InvalidArgumentError } from 'commander';
import type { Emulator, EmulatorOptions } from '../emulator/index.js';

function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65535)
    throw new InvalidArgumentError('A port is a number from 0 to 65535.');
  return Number(text);
}

function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => resolve(void process.off('SIGINT', stop).off('SIGTERM', stop));
    process.on('SIGINT', stop).on('SIGTERM', stop);
  });
}

async function start(options: EmulatorOptions, command: Command): Promise<Emulator> {
  const { startEmulator } = await import('../emulator/index.js');
  try {
    return await startEmulator(options);
  } catch (error) {
    const { code, port } = error as { code?: string; port?: number };
    if (code !== 'EADDRINUSE' && code !== 'EACCES') throw error;
    const cause = code === 'EADDRINUSE' ? 'is in use' : 'needs more privileges';
    return command.error(`error: port ${port} ${cause}. Choose another with --http-port, --query-port or --be-port.`);
  }
}

async function serve(flags: EmulatorOptions, command: Command): Promise<void> {
  const emulator = await start(flags, command);
  const stopped = stopSignal();
  console.log(
    [
      'StarRocks emulator: in memory, user root, no password. Ctrl-C stops it.',
      `  load URL   ${emulator.loadUrl}`,
      `  query URL  ${emulator.queryUrl}`,
      `  BE         ${emulator.backendAddress}`,
    ].join('\n'),
  );
  await stopped;
  const committed = emulator.transactions().filter(({ state }) => state === 'VISIBLE' || state === 'COMMITTED');
  const bytes = committed.reduce((sum, transaction) => sum + transaction.bytes, 0);
  await emulator.close();
  console.log(`Stopped. Committed transactions: ${committed.length}, with ${bytes} bytes.`);
}

export function addEmulatorCommand(program: Command): void {
  program
    .command('emulator')
    .description('run a local, in-memory stand-in for StarRocks')
    .option('--http-port <port>', "the FE's HTTP port; 0 picks a free one", parsePort, 8030)
    .option('--query-port <port>', 'the MySQL port; 0 picks a free one', parsePort, 9030)
    .option('--be-port <port>', "the BE's HTTP port (default: a free one)", parsePort)
    .option('--shared-data', "apply a transaction's deletes after its upserts, as a shared-data cluster may")
    .option('--no-transactions', 'leave out the transaction interface, as a server before 2.4 does')
    .option('--discard', 'count the bytes of each load and drop them unread, for benchmarks')
    .addHelpText('after', '\nExample:\n  starrocks-ingest emulator &\n  mariadb -h 127.0.0.1 -P 9030 -u root')
    .action(serve);
}
