// Builds and starts the JVM that holds an embedded Flink and the StarRocks connector.
import { execFile, spawn, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { withDeadline } from '../../dist/src/util/promises.js';

const VERSION = '1.2.10_flink-1.19';
const TIMEOUT_MS = 600_000;
const folder = fileURLToPath(new URL('.', import.meta.url));
const target = join(folder, 'target');
const connectorJar = resolve(
  process.env.FLINK_CONNECTOR_JAR || join(target, `flink-connector-starrocks-${VERSION}.jar`),
);

/** One subtask, no restarts that would hide a failure, and no port open beyond this machine. */
const FLINK_DEFAULTS = {
  'parallelism.default': 1,
  'restart-strategy.type': 'none',
  'table.local-time-zone': 'UTC',
  'rest.address': '127.0.0.1',
  'rest.bind-address': '127.0.0.1',
  'jobmanager.bind-host': '127.0.0.1',
  'taskmanager.bind-host': '127.0.0.1',
};

async function runTool(command, args) {
  await promisify(execFile)(command, args, { cwd: folder, timeout: TIMEOUT_MS }).catch((error) => {
    throw new Error(`${command} failed: ${error.stdout || error.stderr || error.message}`);
  });
}

/** Downloads the connector if Java and Maven are there. */
export async function driverAvailable() {
  if (['javac', 'mvn'].some((tool) => spawnSync(tool, ['--version']).status !== 0)) return false;
  await obtainConnector();
  return true;
}

/** Downloads the published connector, unless it is there already or FLINK_CONNECTOR_JAR names another. */
export async function obtainConnector() {
  if (existsSync(connectorJar)) return;
  if (process.env.FLINK_CONNECTOR_JAR) throw new Error(`FLINK_CONNECTOR_JAR names no file: ${connectorJar}`);
  const artifact = `com.starrocks:flink-connector-starrocks:${VERSION}`;
  await runTool('mvn', ['-B', '-q', 'dependency:copy', `-Dartifact=${artifact}`, `-DoutputDirectory=${target}`]).catch(
    (cause) => {
      throw new Error(`Maven could not get ${artifact}. Set FLINK_CONNECTOR_JAR to the connector's jar.`, { cause });
    },
  );
}

/** Compiles the driver, and returns its class path. */
async function build() {
  const list = join(target, 'classpath.txt');
  if (!existsSync(list) || statSync(list).mtimeMs < statSync(join(folder, 'pom.xml')).mtimeMs) {
    const flags = [`-Dmdep.outputFile=${list}`, '-Dmdep.regenerateFile=true'];
    await runTool('mvn', ['-B', '-q', 'dependency:build-classpath', ...flags]);
  }
  const classes = join(target, 'classes');
  const classPath = [classes, readFileSync(list, 'utf8').trim(), connectorJar].join(delimiter);
  const sources = readdirSync(join(folder, 'java')).map((name) => join('java', name));
  await runTool('javac', ['-proc:none', '-d', classes, '-cp', classPath, ...sources]);
  return classPath;
}

let built;

/** Returns { pid, ask, stop }. `ask` sends one request of java/Driver.java; await it before the next. */
export async function startDriver(jvmFlags = []) {
  const opens = ['java.lang', 'java.util'].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`);
  built ??= build();
  const child = spawn('java', [...jvmFlags, ...opens, '-Dfile.encoding=UTF-8', '-cp', await built, 'Driver']);
  const exited = new Promise((done) => child.on('close', done));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  let log = '';
  const remember = (text) => {
    log = `${log}${text}`.slice(-4000);
  };
  for (const source of [child, child.stdin]) source.on('error', remember);
  child.stderr.on('data', remember);

  async function ask(request) {
    child.stdin.write(`${JSON.stringify({ ...request, flink: { ...FLINK_DEFAULTS, ...request.flink } })}\n`);
    const { value, done } = await withDeadline(lines.next(), TIMEOUT_MS, () => new Error(`Flink hangs.\n${log}`));
    if (done) throw new Error(`The JVM ended.\n${log}`);
    const reply = JSON.parse(value);
    if (reply.error) throw new Error(reply.error);
    return reply;
  }

  async function stop() {
    child.kill();
    await exited;
  }

  return { pid: child.pid, ask, stop };
}

/** Hands rows of a workload of ../workloads.mjs to the driver, which keeps them in memory. */
export async function loadWorkload(driver, workload, rows) {
  const inFlink = (type) => type.replace('DATETIME', 'TIMESTAMP(3)').replace('STRUCT', 'ROW');
  const columns = Object.fromEntries(Object.entries(workload.columns).map(([name, type]) => [name, inFlink(type)]));
  const scratch = await mkdtemp(join(tmpdir(), 'flink-rows-'));
  try {
    const file = join(scratch, 'rows.ndjson');
    await writeFile(file, Array.from(rows, (row) => JSON.stringify(row)).join('\n'));
    await driver.ask({ command: 'load', columns, file });
  } finally {
    await rm(scratch, { recursive: true });
  }
}

/** The connector's V1 sink wraps JSON rows in an array, and leaves it to the user to tell the server. */
export function formatOptions(format) {
  return { 'sink.properties.format': format, ...(format === 'json' && { 'sink.properties.strip_outer_array': true }) };
}

/** The connector's options for one table of an emulator. */
export function connectorOptions({ loadUrl, queryUrl }, database, table) {
  return {
    connector: 'starrocks',
    'jdbc-url': `jdbc:${queryUrl}`,
    'load-url': loadUrl,
    'database-name': database,
    'table-name': table,
    username: 'root',
    password: '',
  };
}
