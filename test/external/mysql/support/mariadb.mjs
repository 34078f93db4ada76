// A real MariaDB in a temporary folder, on a free loopback port, with the binlog on.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createConnection } from 'mysql2/promise';

const env = { ...process.env, PATH: `${process.env.PATH}${delimiter}/usr/sbin` };

// So that the exit handlers run.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Every cell is text or null. */
async function connect(port) {
  const typeCast = (field) => field.buffer()?.toString() ?? null;
  const settings = { host: '127.0.0.1', port, user: 'root', multipleStatements: true, typeCast };
  const connection = await createConnection(settings);
  connection.on('error', () => {});
  const sql = async (text) => (await connection.query(text))[0];
  return Object.assign(sql, { close: () => connection.destroy() });
}

export async function startMariadb(flags = []) {
  const folder = mkdtempSync(join(tmpdir(), 'mariadb-'));
  const port = await freePort();
  // A server that starts deletes the temporary tables that it finds, so each has a folder of its own.
  const common = ['--no-defaults', `--tmpdir=${folder}`, `--datadir=${folder}/data`, `--user=${userInfo().username}`];
  const small = ['--innodb-log-file-size=32M', '--innodb-flush-log-at-trx-commit=0'];
  const install = [...common, ...small, '--auth-root-authentication-method=normal', '--skip-test-db'];
  try {
    execFileSync('mariadb-install-db', install, { env, stdio: 'pipe', encoding: 'utf8' });
  } catch (cause) {
    rmSync(folder, { recursive: true });
    if (cause.code !== 'ENOENT') throw cause;
    throw new Error('MariaDB is needed: apt-get install mariadb-server', { cause });
  }
  const own = [`--socket=${folder}/socket`, `--log-error=${folder}/log`, '--bind-address=127.0.0.1', `--port=${port}`];
  const binlog = ['--log-bin=binlog', '--server-id=1', '--binlog-format=ROW', '--binlog-row-metadata=FULL'];
  const settings = [...common, ...small, ...own, ...binlog, '--skip-name-resolve', '--character-set-server=utf8mb4'];
  let child;
  const kill = () => {
    child.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  };
  const server = {
    port,
    connect: () => connect(port),
    async start(extra = flags) {
      child = spawn('mariadbd', [...settings, ...extra], { env, stdio: 'ignore' });
      for (const deadline = Date.now() + 60_000; Date.now() < deadline && child.exitCode === null; await sleep(50)) {
        const sql = await connect(port).catch(() => undefined);
        if (sql) return sql.close();
      }
      throw new Error(`MariaDB did not start:\n${readFileSync(`${folder}/log`, 'utf8')}`);
    },
    async halt(signal = 'SIGTERM') {
      if (child.kill(signal)) await once(child, 'exit');
    },
    async remove() {
      await server.halt('SIGKILL');
      process.off('exit', kill);
      kill();
    },
  };
  process.on('exit', kill);
  await server.start();
  return server;
}
