// Compiles the scanner into a module of the source, so that no loader or bundler has a second kind of file to find.
import { writeFileSync } from 'node:fs';
import asc from 'assemblyscript/asc';

const flags = '-O3 --noAssert --enable simd --runtime stub --importMemory --use abort= --outFile scanner.wasm';
let binary;
const { error } = await asc.main(['assembly/scanner.ts', ...flags.split(' ')], {
  stderr: process.stderr,
  writeFile(_name, content) {
    binary = content;
  },
});
if (error) throw error;
writeFileSync(
  'src/event/json-scanner.generated.ts',
  `// Made by assembly/build.mjs.\nexport const SCANNER: string = '${Buffer.from(binary).toString('base64')}';\n`,
);
