import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as Prism from '@ruby/prism';
import { codeOf } from '../../errors.js';
import { BadValue } from '../problems.js';

type Nodes = typeof Prism;

/** Such as `CallNode`. */
export type NodeName = keyof Nodes;

/** A node of Ruby's syntax tree, by the name of its class. */
export type Node<Name extends NodeName = 'CallNode'> = Nodes[Name] extends new (
  ...args: never[]
) => infer Instance
  ? Instance
  : never;

/** Prism's own union of them is too wide for the type checker to narrow in good time. */
export type AnyNode = object;

type Parse = (source: Uint8Array) => { value: Prism.ProgramNode; errors: readonly { message: string }[] };

/** Node's types leave it out. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: { _initialize?(): void } };
};

/** Prism's own stack must hold the deepest text of this length. */
const MAX_LENGTH = 4000;

let parse: Parse | undefined;

/** Parses Ruby with Prism, which is Ruby's own parser. */
export function parseRuby(source: Buffer): Node<'StatementsNode'> {
  if (source.length > MAX_LENGTH) throw new BadValue('it is longer than 4,000 bytes. Split it up.');
  parse ??= load();
  let result: ReturnType<Parse>;
  try {
    result = parse(source);
  } catch {
    parse = undefined;
    throw new BadValue('it is nested too deeply. Split it up.');
  }
  const [error] = result.errors;
  if (error) throw new BadValue(`it is not valid Ruby: ${error.message.replace(/\.$/, '')}. Mend it.`);
  return result.value.statements;
}

/** Prism's own loader is asynchronous, and reading a configuration is not. */
function load(): Parse {
  const require = createRequire(import.meta.url);
  try {
    const { parsePrism } = require('@ruby/prism/src/parsePrism.js');
    const module = new WebAssembly.Module(readFileSync(require.resolve('@ruby/prism/src/prism.wasm')));
    // Parsing needs nothing of the system, so each call to it answers "bad file".
    const { exports } = new WebAssembly.Instance(module, {
      wasi_snapshot_preview1: new Proxy({}, { get: () => () => 8 }),
    });
    exports._initialize?.();
    return (source) => parsePrism(exports, source);
  } catch (error) {
    if (codeOf(error) === 'MODULE_NOT_FOUND')
      throw new BadValue('reading it needs Prism, the parser of Ruby. Run: npm install @ruby/prism');
    if (codeOf(error) === 'ERR_REQUIRE_ESM')
      throw new BadValue('reading it needs Node 20.19, 22.12 or later. Upgrade Node.');
    throw error;
  }
}
