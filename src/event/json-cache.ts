import type { JsonSource } from './json-source.js';

/** In characters. That is some thousands of pods, and takes about three times as many bytes. */
const CAPACITY = 6 * 1024 * 1024;
const ENTRY_OVERHEAD = 200;
const SEEN_SLOTS = 1 << 15;

/** The texts below it are the same up to `at`, and differ there. */
class Branch {
  readonly children = new Map<number, Branch | JsonSource>();

  constructor(
    readonly at: number,
    /** Any one of those texts. */
    readonly sample: string,
  ) {}
}

/**
 * The nested objects and arrays that keep coming, such as a pod's metadata, by their text. It is a Patricia trie, since
 * that finds one with no need to know where it ends.
 */
export class JsonCache {
  #root = new Branch(0, '');
  #size = 0;
  readonly #seen = new Int32Array(SEEN_SLOTS);

  /** The one that stands in a text from `start` on. */
  find(text: string, start: number): JsonSource | undefined {
    let node: Branch | JsonSource | undefined = this.#root;
    while (node instanceof Branch) node = node.children.get(text.charCodeAt(start + node.at));
    // This compares several times as fast as `startsWith`.
    return node && text.slice(start, start + node.text.length) === node.text ? node : undefined;
  }

  /** Notes a text that was not found, and gives whether it has come lately. Most that differ by record never come again. */
  repeats(text: string, start: number, end: number): boolean {
    let hash = end - start;
    for (let at = start; at < end; at++) hash = (Math.imul(hash, 31) + text.charCodeAt(at)) | 0;
    const slot = Math.imul(hash, 0x9e3779b1) >>> 17;
    const repeats = this.#seen[slot] === hash;
    this.#seen[slot] = repeats ? 0 : hash;
    return repeats;
  }

  /** Its text must be all of its own, and not in the cache. When that is full, it starts afresh. */
  add(source: JsonSource): void {
    const { text } = source;
    this.#size += text.length + ENTRY_OVERHEAD;
    if (this.#size > CAPACITY) [this.#root, this.#size] = [new Branch(0, ''), 0];
    for (let parent = this.#root; ; ) {
      const unit = text.charCodeAt(parent.at);
      const child = parent.children.get(unit);
      if (!child) {
        parent.children.set(unit, source);
        return;
      }
      const [other, shared] = child instanceof Branch ? [child.sample, child.at] : [child.text, child.text.length];
      let at = parent.at + 1;
      while (at < shared && text.charCodeAt(at) === other.charCodeAt(at)) at++;
      if (at === shared && child instanceof Branch) parent = child;
      else {
        const fork = new Branch(at, text);
        fork.children.set(other.charCodeAt(at), child).set(text.charCodeAt(at), source);
        parent.children.set(unit, fork);
        return;
      }
    }
  }
}
