// A real Apache Kafka broker in KRaft mode, on loopback, with its data in a temporary folder.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const KAFKA_VERSION = process.env.KAFKA_VERSION ?? '4.1.0';
const JVM_FLAGS = ['-Xmx400m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'];
const run = promisify(execFile);

async function resolveClasspath(folder) {
  const file = join(folder, 'classpath');
  const pom = fileURLToPath(new URL('pom.xml', import.meta.url));
  const goal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath';
  const flags = ['-q', '-B', '-f', pom, `-Dkafka.version=${KAFKA_VERSION}`, `-Dmdep.outputFile=${file}`];
  await run('mvn', [...flags, goal], { timeout: 600_000 }).catch((error) => {
    throw new Error(`Kafka could not be fetched. This needs Java 17 and Maven. ${error.stdout || error.message}`);
  });
  return readFileSync(file, 'utf8');
}

/** A broker must know its ports before it starts, so it cannot be given port 0. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

async function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  const accepted = await once(socket, 'connect').then(Boolean, () => false);
  socket.destroy();
  return accepted;
}

function settingsFor(folder, [port, controllerPort, securePort], pem) {
  const listeners = `PLAINTEXT://127.0.0.1:${port}${pem ? `,SASL_SSL://127.0.0.1:${securePort}` : ''}`;
  const security = pem && {
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': join(folder, 'broker.pem'),
    'sasl.enabled.mechanisms': 'PLAIN',
    'listener.name.sasl_ssl.plain.sasl.jaas.config':
      'org.apache.kafka.common.security.plain.PlainLoginModule required user_loader="loader-secret";',
  };
  return {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'controller.quorum.voters': `1@127.0.0.1:${controllerPort}`,
    'controller.listener.names': 'CONTROLLER',
    listeners: `${listeners},CONTROLLER://127.0.0.1:${controllerPort}`,
    'advertised.listeners': listeners,
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL',
    'log.dirs': join(folder, 'data'),
    'auto.create.topics.enable': false,
    'offsets.topic.replication.factor': 1,
    'offsets.topic.num.partitions': 1,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 1,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    'log.cleaner.enable': false,
    ...security,
  };
}

/**
 * Returns { address, secureAddress, restart, stop }. With `pem` (a PKCS#8 key and its certificate), `secureAddress`
 * takes TLS and the SASL/PLAIN login loader:loader-secret.
 */
export async function startBroker({ pem } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'kafka-'));
  const ports = await freePorts(3);
  const file = join(folder, 'server.properties');
  const settings = Object.entries(settingsFor(folder, ports, pem));
  writeFileSync(file, settings.map(([name, value]) => `${name}=${value}\n`).join(''));
  if (pem) writeFileSync(join(folder, 'broker.pem'), pem);
  const java = [...JVM_FLAGS, '-cp', await resolveClasspath(folder)];
  await run('java', [...java, 'kafka.tools.StorageTool', 'format', '-t', 'c3RhcnJvY2tzLWluZ2VzdA', '-c', file]);

  let child;
  const killNow = () => child.kill('SIGKILL');
  async function launch() {
    child = spawn('java', [...java, 'kafka.Kafka', file], { stdio: ['ignore', 'pipe', 'pipe'] });
    let output = '';
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => (output = `${output}${text}`.slice(-4000)));
    const deadline = Date.now() + 180_000;
    while (!(await accepts(ports[0]))) {
      if (child.exitCode !== null || Date.now() > deadline) throw new Error(`Kafka did not start:\n${output}`);
      await sleep(200);
    }
  }
  async function kill() {
    if (killNow()) await once(child, 'exit');
  }
  process.on('exit', killNow);
  // By default these signals end the process with no exit event, and the broker would stay.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
  await launch();
  return {
    address: `127.0.0.1:${ports[0]}`,
    secureAddress: `127.0.0.1:${ports[2]}`,
    restart: () => kill().then(launch),
    stop: () => kill().then(() => rmSync(folder, { recursive: true, force: true })),
  };
}
