import { MEMORY_END } from './json-memory.js';
import { SCANNER } from './json-scanner.generated.js';

/** What `assembly/scanner.ts` exports. */
export interface Scanner {
  clear(): void;
  scan(length: number): number;
  endOfStrings(): number;
  nameStart(id: number): number;
  nameEnd(id: number): number;
  adopt(header: number): number;
  headerOf(id: number): number;
}

/** Node's types leave it out. */
declare const WebAssembly: {
  Memory: new (pages: { initial: number; maximum: number }) => { readonly buffer: ArrayBuffer };
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { readonly exports: Scanner };
};

const PAGES = Math.ceil(MEMORY_END / 65_536);

function load(): [scanner: Scanner | undefined, memory: ArrayBuffer] {
  try {
    const memory = new WebAssembly.Memory({ initial: PAGES, maximum: PAGES });
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(SCANNER, 'base64')), {
      env: { memory },
    });
    exports.clear();
    return [exports, memory.buffer];
  } catch {
    // As under --jitless, a limit on address space, or a processor with no SIMD. JSON.parse then does all the reading.
    return [undefined, new ArrayBuffer(MEMORY_END)];
  }
}

export const [scanner, memory] = load();
