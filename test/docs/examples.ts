import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as millrace from 'millrace';
import ts from 'typescript';
import { ROOT } from '../support/process.js';

export const read = (page: string) => readFileSync(join(ROOT, page), 'utf8');

export const PAGES = [
  ...readdirSync(ROOT).filter((name) => name.endsWith('.md')),
  ...readdirSync(join(ROOT, 'docs'), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/** A block of TypeScript, and the block of "in", "out" and "dead" lines that may follow it. */
const EXAMPLE = /^```ts\n(.*?)^```\n(?:\n```text\n((?:(?:in|out|dead) [^\n]*\n)+)```)?/gms;

/** Every TypeScript block in the manual, as a module. */
export const EXAMPLES = PAGES.flatMap((page) => {
  const text = read(page);
  return [...text.matchAll(EXAMPLE)].map(({ 1: code, 2: trace = '', index }) => {
    const lines = (word: string) => [...trace.matchAll(new RegExp(`^${word} +(.*)`, 'gm'))].map(([, line]) => line);
    const name = `${page}:${text.slice(0, index).split('\n').length}`;
    return { name, source: asModule(code), input: lines('in'), output: lines('out'), dead: lines('dead') };
  });
});

/** A block with no imports has all of Millrace, `t`, and the stream `logs`. A stream at its end goes to a topic. */
function asModule(code: string): string {
  if (code.startsWith('import ')) return code;
  const last = ts.createSourceFile('example.ts', code, ts.ScriptTarget.Latest, true).statements.at(-1);
  const ending = last.getText().replace(/;$/, /\.to\(/.test(last.getText()) ? ';' : ".to('out');");
  return `import { ${Object.keys(millrace)} } from 'millrace';
    export default topology('example', (t) => {
      ${/\bt\s*\.from/.test(code) ? '' : "const logs = t.from('logs');"}
      ${code.slice(0, last.getStart())}${ending}
    });`;
}
