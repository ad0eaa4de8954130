import { stringifyJson } from './json.js';
import { CACHE_END, CACHE_START, memory } from './json-memory.js';
import type { JsonSource } from './json-source.js';

const bytes = memory;
const view = new DataView(bytes.buffer);

/** An entry counts as this long at least, since its objects take memory too. */
const LEAST_LENGTH = 512;
const SEEN_BITS = 15;
const MIX = 0x9e3779b1;

/** The texts below it are the same up to `at`, and differ there. */
class Branch {
  /** By the byte there. */
  readonly children: (Branch | JsonSource | undefined)[] = [];

  constructor(
    readonly at: number,
    /** Of any one of those texts. */
    readonly start: number,
  ) {}
}

/**
 * The nested objects and arrays that keep coming, such as a pod's metadata, by their bytes. It is a Patricia trie, since
 * that finds one with no need to know where it ends.
 */
export class JsonCache {
  #root = new Branch(0, 0);
  #end = CACHE_START;
  #room = CACHE_END - CACHE_START;
  readonly #seen = new Int32Array(2 ** SEEN_BITS);

  /** The one that stands in the input from `start` on. */
  find(start: number): JsonSource | undefined {
    let node: Branch | JsonSource | undefined = this.#root;
    while (node instanceof Branch) node = node.children[bytes[start + node.at] as number];
    return node && sharedLength(start, node.start, node.end - node.start) === node.end - node.start ? node : undefined;
  }

  /** Takes one that was not found, if it has come lately too. Most of those that differ by record never come again. */
  offer(read: JsonSource, excess: number): void {
    const { start, end } = read;
    if (!this.#repeats(start, end)) return;
    this.#room -= Math.max(LEAST_LENGTH, end - start);
    if (this.#room < 0) return;
    bytes.copyWithin(this.#end, start, end);
    const source = read.movedBy(this.#end - start);
    this.#end = source.end;
    source.excess = excess;
    if (!source.isCanonical) source.written = new TextEncoder().encode(stringifyJson(source.build()));
    this.#insert(source);
  }

  /** Call it only between two texts. */
  clearIfFull(): void {
    if (this.#room < 0) [this.#root, this.#end, this.#room] = [new Branch(0, 0), CACHE_START, CACHE_END - CACHE_START];
  }

  #repeats(start: number, end: number): boolean {
    let hash = end - start;
    let at = start;
    for (; at + 4 <= end; at += 4) hash = Math.imul(hash ^ (hash >>> 15) ^ view.getInt32(at, true), MIX);
    for (; at < end; at++) hash = Math.imul(hash ^ (bytes[at] as number), MIX);
    const slot = hash >>> (32 - SEEN_BITS);
    const repeats = this.#seen[slot] === hash;
    this.#seen[slot] = hash;
    return repeats;
  }

  #insert(source: JsonSource): void {
    const { start } = source;
    for (let parent = this.#root; ; ) {
      const byte = bytes[start + parent.at] as number;
      const child = parent.children[byte];
      if (!child) {
        parent.children[byte] = source;
        return;
      }
      const at = sharedLength(start, child.start, child instanceof Branch ? child.at : child.end - child.start);
      if (child instanceof Branch && at === child.at) parent = child;
      else {
        const fork = new Branch(at, start);
        fork.children[bytes[child.start + at] as number] = child;
        fork.children[bytes[start + at] as number] = source;
        parent.children[byte] = fork;
        return;
      }
    }
  }
}

/** How many bytes are the same from two positions on, up to `most`. */
function sharedLength(first: number, second: number, most: number): number {
  let n = 0;
  while (n + 4 <= most && view.getInt32(first + n, true) === view.getInt32(second + n, true)) n += 4;
  while (n < most && bytes[first + n] === bytes[second + n]) n++;
  return n;
}
