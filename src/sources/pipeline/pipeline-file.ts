import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { LineCounter, parseDocument } from 'yaml';
import { invalidOption, messageOf } from '../../errors.js';
import { isMapping } from './section.js';

type Environment = Record<string, string | undefined>;

const MAX_FILE_BYTES = 1024 * 1024;
const MAX_DEPTH = 16;
const REFERENCE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;

function substitute(text: string, env: Environment): string {
  return text.replace(REFERENCE, (reference, escaped: string, name: string, fallback: string | undefined) => {
    if (escaped) return reference.slice(1);
    const given = Object.hasOwn(env, name) ? env[name] : undefined;
    const value = fallback === undefined ? given : given || fallback;
    if (value !== undefined) return value;
    throw invalidOption(`The pipeline file uses the environment variable ${name}, which is not set.`, 'Set it.');
  });
}

/** After parsing, so that a secret is never read as YAML. */
function withEnvironment(value: unknown, env: Environment, depth: number): unknown {
  if (depth > MAX_DEPTH) throw invalidOption('The pipeline file is nested too deeply.', 'Check its aliases.');
  if (typeof value === 'string') return substitute(value, env);
  if (Array.isArray(value)) return value.map((item) => withEnvironment(item, env, depth + 1));
  if (!isMapping(value)) return value ?? '';
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, withEnvironment(item, env, depth + 1)]));
}

/** UTF-8, or UTF-16 as Windows saves it. A guess at a code page could change a password or a table's name. */
function decode(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 2);
  const wide = /^(fffe|..00)$/.test(start) ? 'utf-16le' : /^(feff|00..)$/.test(start) ? 'utf-16be' : undefined;
  if (!wide && !isUtf8(bytes)) {
    const lines = bytes.toString('latin1').split('\n');
    throw new Error(`line ${lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1} is not UTF-8`);
  }
  return new TextDecoder(wide).decode(bytes).replace(/\r\n?/g, '\n');
}

function parseYaml(text: string): unknown {
  const lineCounter = new LineCounter();
  // The failsafe schema keeps every value as text: the password 007 is not the number 7.
  const document = parseDocument(text, { schema: 'failsafe', lineCounter, prettyErrors: false });
  const [fault] = [...document.errors, ...document.warnings];
  // The parser's own message may quote the line, and the line may hold a password.
  if (fault) {
    const kind = fault.code.toLowerCase().replaceAll('_', ' ');
    throw new Error(`it is not valid YAML at line ${lineCounter.linePos(fault.pos[0]).line} (${kind})`);
  }
  try {
    return document.toJS();
  } catch {
    throw new Error('a value starts with * and is not a usable YAML alias');
  }
}

export function readPipelineFile(path: string, env: Environment): unknown {
  let contents: unknown;
  try {
    if (statSync(path).size > MAX_FILE_BYTES) throw new Error('it is larger than 1 MiB');
    contents = parseYaml(decode(readFileSync(path)));
  } catch (error) {
    throw invalidOption(`The pipeline file ${path} cannot be read: ${messageOf(error)}.`, 'Correct it.');
  }
  return withEnvironment(contents, env, 0);
}
