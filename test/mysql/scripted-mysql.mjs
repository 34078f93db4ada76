// A scripted stand-in for what MariaDB cannot show: MySQL's GTIDs, its events and its binary JSON. It follows MySQL's
// protocol documentation, and has one table, app.t (id BIGINT PRIMARY KEY, doc JSON).
import { once } from 'node:events';
import { createServer } from 'node:net';

export const UUID = '3e11fa47-71ca-11e1-9e33-c80aa9429562';
const FILE = 'binlog.000007';
const [QUERY, DUMP, DUMP_GTID] = [0x03, 0x12, 0x1e];
const CREATE =
  'CREATE TABLE `t` (`id` bigint NOT NULL, `doc` json DEFAULT NULL, PRIMARY KEY (`id`)) DEFAULT CHARSET=utf8mb4';

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const short = (text) => bytes([Buffer.byteLength(text)], text);
function int(value, size) {
  const buffer = Buffer.alloc(8);
  buffer.writeBigInt64LE(BigInt(value));
  return buffer.subarray(0, size);
}
const OK = Buffer.from([0, 0, 0, 2, 0, 0, 0]);
const EOF_PACKET = Buffer.from([0xfe, 0, 0, 2, 0]);

function resultPackets(rows) {
  const names = Object.keys(rows[0] ?? { none: null });
  const field = (name) =>
    bytes(short('def'), [0, 0, 0], short(name), [0, 12], int(45, 2), int(99, 4), [253], int(0, 5));
  const row = (cells) => bytes(...Object.values(cells).map((cell) => short(String(cell))));
  return [Buffer.from([names.length]), ...names.map(field), EOF_PACKET, ...rows.map(row), EOF_PACKET];
}

export const events = {
  query: (sql) => [2, bytes(int(0, 8), [3], int(0, 4), 'app\0', sql)],
  commit: () => [16, int(1, 8)],
  /** With no metadata, as 5.7 writes it. */
  tableMap: () => [19, bytes(int(9, 6), int(0, 2), short('app'), [0], short('t'), [0, 2, 8, 245, 1, 4, 2])],
  insert: (id, json) => [30, bytes(int(9, 6), int(1, 2), int(2, 2), [2, 3, 0], int(id, 8), int(json.length, 4), json)],
  incident: () => [26, bytes(int(1, 2), short('lost events'))],
  compressed: () => [40, Buffer.alloc(8)],
};

export async function startScriptedMysql({ version, variables = {} }) {
  const hasGtids = variables.gtid_mode === 'ON';
  const log = [];
  const readers = new Set();
  const sockets = new Set();
  const mysql = { queries: [], dumps: [], rows: [], transactions: 5 };
  let end = 1000;
  const event = (type, body, next) =>
    bytes(
      [0],
      int(Math.floor(Date.now() / 1000), 4),
      [type],
      int(1, 4),
      int(19 + body.length, 4),
      int(next, 4),
      [0, 0],
      body,
    );

  mysql.write = (...group) => {
    const number = ++mysql.transactions;
    const gtid = [hasGtids ? 33 : 34, bytes([0], Buffer.from(UUID.replaceAll('-', ''), 'hex'), int(number, 8))];
    for (const [type, body] of [gtid, ...group]) {
      end += 19 + body.length;
      log.push({ number, end, packet: event(type, body, end) });
      for (const send of readers) send(log.at(-1).packet);
    }
  };

  function answer(sql) {
    const all = { version, log_bin: 'ON', server_uuid: UUID, lower_case_table_names: 0, ...variables };
    const status = version >= '8.4' ? /^SHOW BINARY LOG STATUS/ : /^SHOW MASTER STATUS/;
    const answers = [
      [/^SHOW GLOBAL VARIABLES/, Object.entries(all).map(([Variable_name, Value]) => ({ Variable_name, Value }))],
      [status, [{ File: FILE, Position: end, Executed_Gtid_Set: hasGtids ? `${UUID}:1-${mysql.transactions}` : '' }]],
      [/CURRENT_USER/, [{ account: 'root@%', now: Date.now() / 1000 }]],
      [/VERSION\(\)/, [{ version }]],
      [/@@character_set_client/, [{ charset: 'utf8mb4' }]],
      [/as checksum/, [{ checksum: 'NONE' }]],
      [/WAIT_FOR_EXECUTED_GTID_SET/, [{ late: 0 }]],
      [/TABLE_TYPE/, [{ database: 'app', table: 't' }]],
      [/^SHOW CREATE TABLE/, [{ 'Create Table': CREATE }]],
      [/FROM `app`.`t`/, mysql.rows],
      [/^SELECT|^SHOW STATUS/, []],
    ];
    const rows = answers.find(([pattern]) => pattern.test(sql))?.[1];
    if (rows) return resultPackets(rows);
    return [/^(SET|LOCK|UNLOCK) /.test(sql) ? OK : bytes([0xff], int(1064, 2), '#42000syntax error')];
  }

  function dump(command, send) {
    // The set has one interval, whose end is the first number not wanted any more.
    const from =
      command[0] === DUMP
        ? { offset: command.readUInt32LE(1) }
        : { gtid: Number(command.readBigInt64LE(command.length - 8)) };
    mysql.dumps.push(from);
    send(event(4, bytes(int(from.offset ?? 4, 8), FILE), 0));
    for (const entry of log) if (entry.end > from.offset || entry.number >= from.gtid) send(entry.packet);
    send(event(27, Buffer.from(FILE), end));
    readers.add(send);
  }

  const server = createServer((socket) => {
    let sequence = 0;
    let input = Buffer.alloc(0);
    const send = (packet) => socket.write(bytes(int(packet.length, 3), [sequence++ & 255], packet));
    sockets.add(socket.on('error', () => {}).on('close', () => readers.delete(send)));
    const capabilities = [int(0xa20f, 2), [45, 2, 0], int(0x8, 2), [21], Buffer.alloc(10)];
    send(
      bytes(
        [10],
        `${version}\0`,
        int(1, 4),
        '12345678\0',
        ...capabilities,
        '123456789012\0',
        'mysql_native_password\0',
      ),
    );
    socket.on('data', (data) => {
      input = bytes(input, data);
      while (input.length >= 4 && input.length >= 4 + input.readUIntLE(0, 3)) {
        const command = input.subarray(4, 4 + input.readUIntLE(0, 3));
        sequence = input[3] + 1;
        input = input.subarray(4 + command.length);
        if (sequence === 2) send(OK);
        else if (command[0] === DUMP || command[0] === DUMP_GTID) dump(command, send);
        else if (command[0] === QUERY) {
          mysql.queries.push(command.toString('utf8', 1));
          answer(mysql.queries.at(-1)).forEach(send);
        }
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  mysql.port = server.address().port;
  mysql.close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return mysql;
}
