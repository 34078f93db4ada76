// Written here because mysql2's server can neither upgrade to TLS nor label its columns as StarRocks does.
import { createHash, randomBytes } from 'node:crypto';
import { createServer, type Server } from 'node:net';
import type { SecureContext } from 'node:tls';
import type { Cluster } from '../cluster.js';
import { asServerError } from '../errors.js';
import { execute } from '../sql/execute.js';
import { Session } from '../sql/session.js';
import type { Bytes } from '../values/types.js';
import { Channel } from './channel.js';
import { AUTH_PLUGIN, CAPABILITY, endPacket, errorPacket, greeting, okPacket, resultPackets } from './packets.js';

const COMMAND = { quit: 1, use: 2, query: 3, fieldList: 4, ping: 14, prepare: 22, setOption: 27, reset: 31 };
const LOGIN_HEADER_BYTES = 32;

export function createSqlServer(cluster: Cluster, tls?: SecureContext): Server {
  let lastConnectionId = 0;
  return createServer({ noDelay: true }, (socket) => {
    const channel = new Channel(socket);
    const session = new Session(cluster);
    logIn(channel, session, ++lastConnectionId, tls)
      .then((accepted) => (accepted ? serve(channel, session) : undefined))
      .then(
        () => channel.close(),
        () => socket.destroy(),
      );
  });
}

function scramble(password: string, salt: Bytes): Buffer {
  if (password === '') return Buffer.alloc(0);
  const sha1 = (...parts: Buffer[]): Buffer => createHash('sha1').update(Buffer.concat(parts)).digest();
  const hashed = sha1(Buffer.from(password));
  const mask = sha1(Buffer.from(salt, 'latin1'), sha1(hashed));
  return Buffer.from(hashed.map((byte, at) => byte ^ mask[at]));
}

function readLogin(packet: Buffer): { user: string; proof: Buffer; database?: string; plugin?: string } {
  const userEnd = packet.indexOf(0, LOGIN_HEADER_BYTES);
  const proofEnd = userEnd + 2 + packet[userEnd + 1];
  const rest = packet.toString('utf8', proofEnd).split('\0');
  const database = packet.readUInt32LE(0) & CAPABILITY.withDatabase ? rest.shift() : undefined;
  const user = packet.toString('utf8', LOGIN_HEADER_BYTES, userEnd);
  return { user, proof: packet.subarray(userEnd + 2, proofEnd), database, plugin: rest[0] };
}

async function logIn(channel: Channel, session: Session, connectionId: number, tls?: SecureContext): Promise<boolean> {
  const salt = randomBytes(10).toString('hex');
  await channel.write([greeting(connectionId, salt, tls !== undefined)]);
  let packet = await channel.read();
  if (tls && packet.length === LOGIN_HEADER_BYTES) {
    channel.startTls(tls);
    packet = await channel.read();
  }
  const login = readLogin(packet);
  if (login.plugin && login.plugin !== AUTH_PLUGIN) {
    await channel.write([`\xfe${AUTH_PLUGIN}\0${salt}\0`]);
    login.proof = await channel.read();
  }
  const { username, password } = session.cluster.settings;
  const known = login.user === username && login.proof.equals(scramble(password, salt));
  const denial = `Access denied for user '${login.user}' (using password: ${login.proof.length > 0 ? 'YES' : 'NO'})`;
  const answer = known ? use(session, login.database) : errorPacket(denial, 1045, '28000');
  await channel.write([answer]);
  return answer === okPacket();
}

function use(session: Session, database: string | undefined): Bytes {
  try {
    if (database) session.use(database);
    return okPacket();
  } catch (error) {
    return errorPacket(asServerError(error).message, 1049, '42000');
  }
}

async function serve(channel: Channel, session: Session): Promise<void> {
  for (let packet = await channel.read(); packet[0] !== COMMAND.quit; packet = await channel.read()) {
    await channel.write(respond(packet[0], packet.toString('utf8', 1), session));
  }
}

function respond(command: number, text: string, session: Session): Iterable<Bytes> {
  switch (command) {
    case COMMAND.query:
      return query(text, session);
    case COMMAND.use:
      return [use(session, text)];
    case COMMAND.fieldList:
    case COMMAND.setOption:
      return [endPacket()];
    case COMMAND.ping:
    case COMMAND.reset:
      return [okPacket()];
    default:
      return [errorPacket(`Unsupported command(${command === COMMAND.prepare ? 'COM_STMT_PREPARE' : command})`)];
  }
}

function* query(sql: string, session: Session): Generator<Bytes> {
  try {
    for (const { result, last } of execute(sql, session)) yield* resultPackets(result, last);
  } catch (error) {
    yield errorPacket(asServerError(error).message);
  }
}
