// Compiles this folder into src/encode/kernels/binary.ts, which is committed so that installing needs no compiler.
// With --check, it fails if that file is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import asc from 'assemblyscript/asc';
import binaryen from 'assemblyscript/binaryen';

const folder = fileURLToPath(new URL('.', import.meta.url));
const target = new URL('../src/encode/kernels/binary.ts', import.meta.url);
const FLAGS = [
  '-O3 --debug --runtime stub --noAssert --use abort= --importMemory --noExportMemory',
  '--enable simd --disable nontrapping-f2i --disableWarning 112',
];

let binary;
const { error } = await asc.main(
  ['index.ts', '--baseDir', folder, '--outFile', 'kernels.wasm', ...FLAGS.join(' ').split(' ')],
  {
    stderr: process.stderr,
    writeFile(_, contents) {
      binary = Buffer.from(contents);
    },
  },
);
if (error) throw error;

// Node 20 inlines no WebAssembly call, and a call costs as much as writing a number.
const module = binaryen.readBinary(binary);
module.setFeatures(binaryen.Features.SIMD128 | binaryen.Features.SignExt | binaryen.Features.MutableGlobals);
binaryen.setOptimizeLevel(3);
binaryen.setShrinkLevel(0);
binaryen.setAlwaysInlineMaxSize(400);
binaryen.setDebugInfo(true);
module.optimize();

const lines = Buffer.from(module.emitBinary())
  .toString('base64')
  .match(/.{1,116}/g);
const source = `// Generated from kernels/ by \`npm run build:kernels\`.\nexport const KERNELS_BASE64: string = \`\n${lines.join('\n')}\n\`;\n`;
if (!process.argv.includes('--check')) writeFileSync(target, source);
else if (readFileSync(target, 'utf8') !== source)
  throw new Error('binary.ts is out of date: run npm run build:kernels.');
