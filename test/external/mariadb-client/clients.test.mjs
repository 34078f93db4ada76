// The emulator under the real mariadb client and curl, which must both be on the PATH.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { loopbackCertificate } from '../../emulator/certificate.mjs';
import { setUp } from '../../emulator/client.mjs';

async function run(command, args, input = '') {
  const running = promisify(execFile)(command, args, { timeout: 30_000 });
  running.child.stdin.on('error', () => {}).end(input);
  return (await running).stdout;
}

function mariadb(emulator, script, ...flags) {
  const { hostname, port } = new URL(emulator.queryUrl);
  const connection = ['--no-defaults', '--protocol=tcp', '-h', hostname, '-P', port, '-u', 'root'];
  return run('mariadb', [...connection, '--default-character-set=utf8mb4', '--skip-column-names', ...flags], script);
}

async function curl(url, headers, body, ...flags) {
  const upload = body === undefined ? ['-X', 'POST'] : ['-T', '-'];
  const args = [
    '-q',
    '-sS',
    '--noproxy',
    '*',
    '-u',
    'root:',
    ...headers.flatMap((header) => ['-H', header]),
    ...upload,
  ];
  return JSON.parse(await run('curl', [...args, ...flags, url], body));
}

test('mariadb runs a script', async (t) => {
  const { emulator } = await setUp(t);
  const script = `CREATE DATABASE shop; USE shop;
    CREATE TABLE items (id INT NOT NULL, name STRING, tags ARRAY<INT>) PRIMARY KEY (id) DISTRIBUTED BY HASH (id);
    INSERT INTO items VALUES (1, 'tea 😀', [1, 2]), (2, NULL, []);
    SELECT * FROM items ORDER BY id; SHOW TABLES;`;
  assert.equal(await mariadb(emulator, script), '1\ttea 😀\t[1,2]\n2\tNULL\t[]\nitems\n');
  assert.match(await mariadb(emulator, 'status', 'shop'), /Current database:\s+shop/);
  await assert.rejects(mariadb(emulator, 'GRANT ALL ON *.* TO u'), /ERROR 1064.*is not emulated/);
});

test('mariadb logs in with a password over TLS', async (t) => {
  const { emulator } = await setUp(t, undefined, { password: 'secret', tls: await loopbackCertificate() });
  assert.match(await mariadb(emulator, 'status', '--ssl', '--password=secret'), /Cipher in use/);
  await assert.rejects(mariadb(emulator, 'SELECT 1', '--password=wrong'), /ERROR 1045/);
});

test('curl loads with --location-trusted, and loses its credentials with --location', async (t) => {
  const { emulator } = await setUp(t, '(k INT, `名` STRING) PRIMARY KEY (k)');
  const headers = ['Expect:100-continue', 'column_separator:,', 'columns:`名`,k'];
  const send = (flag) => curl(`${emulator.loadUrl}/api/db/t/_stream_load`, headers, 'a,1\nb,2\n', flag);
  assert.equal((await send('--location')).Message, 'no valid Basic authorization');
  assert.equal((await send('--location-trusted')).NumberLoadedRows, 2);
  assert.equal(await mariadb(emulator, 'SELECT * FROM db.t ORDER BY k'), '1\ta\n2\tb\n');
});

test('curl runs a transaction through a follower', async (t) => {
  const { emulator, rows } = await setUp(t, undefined, { frontends: 2 });
  const follower = emulator.loadUrl.split(';')[1];
  for (const [call, body] of [['begin'], ['load', '1\ta\n'], ['prepare'], ['commit']]) {
    const headers = ['Expect:100-continue', 'label:a', 'db:db', 'table:t'];
    assert.equal((await curl(`${follower}/api/transaction/${call}`, headers, body, '--location-trusted')).Status, 'OK');
  }
  assert.deepEqual(await rows(), [['1', 'a']]);
});
