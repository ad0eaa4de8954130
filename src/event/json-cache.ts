import type { JsonSource } from './json-source.js';

/** In bytes of text. That is some thousands of pods, and takes about three times as much memory. */
const CAPACITY = 6 * 1024 * 1024;
const ENTRY_OVERHEAD = 300;
const SEEN_BITS = 15;

/** The texts below it are the same up to `at`, and differ there. */
class Branch {
  /** By the byte there. */
  readonly children: (Branch | JsonSource | undefined)[] = [];

  constructor(
    readonly at: number,
    /** Any one of those texts. */
    readonly bytes: Uint8Array,
  ) {}
}

/**
 * The nested objects and arrays that keep coming, such as a pod's metadata, by their bytes. It is a Patricia trie, since
 * that finds one with no need to know where it ends.
 */
export class JsonCache {
  #root = new Branch(0, new Uint8Array());
  #size = 0;
  readonly #seen = new Int32Array(2 ** SEEN_BITS);

  /** The one that stands in a text from `start` on. A zero must follow the text. */
  find(text: Buffer, start: number): JsonSource | undefined {
    let node: Branch | JsonSource | undefined = this.#root;
    while (node instanceof Branch) node = node.children[text[start + node.at] ?? 0];
    if (node === undefined) return undefined;
    const { length } = node.bytes;
    const end = start + length;
    return end <= text.length && text.compare(node.bytes, 0, length, start, end) === 0 ? node : undefined;
  }

  /** Notes a text that was not found, and gives whether it has come lately. Most that differ by record never come again. */
  repeats(text: DataView, start: number, end: number): boolean {
    let hash = end - start;
    for (let at = start; at + 4 <= end; at += 4)
      hash = Math.imul(hash ^ (hash >>> 15) ^ text.getInt32(at, true), 0x9e3779b1);
    for (let at = end - ((end - start) & 3); at < end; at++) hash = Math.imul(hash ^ text.getUint8(at), 0x9e3779b1);
    const slot = hash >>> (32 - SEEN_BITS);
    const repeats = this.#seen[slot] === hash;
    this.#seen[slot] = repeats ? 0 : hash;
    return repeats;
  }

  /** It must not be there yet. When the cache is full, it starts afresh. */
  add(source: JsonSource): void {
    const { bytes } = source;
    this.#size += bytes.length + ENTRY_OVERHEAD;
    if (this.#size > CAPACITY) [this.#root, this.#size] = [new Branch(0, bytes), 0];
    for (let parent = this.#root; ; ) {
      const byte = bytes[parent.at] as number;
      const child = parent.children[byte];
      if (!child) {
        parent.children[byte] = source;
        return;
      }
      const shared = child instanceof Branch ? child.at : child.bytes.length;
      let at = parent.at + 1;
      while (at < shared && bytes[at] === child.bytes[at]) at++;
      if (at === shared && child instanceof Branch) parent = child;
      else {
        const fork = new Branch(at, bytes);
        fork.children[child.bytes[at] as number] = child;
        fork.children[bytes[at] as number] = source;
        parent.children[byte] = fork;
        return;
      }
    }
  }
}
