import { CACHE, COUNT, END, ENTRY_WORDS, MAX_LENGTH, MEMORY_END, START } from '../src/event/json-memory';
import { hashOf, sharedLength } from './bytes';

// The nested objects and arrays that keep coming, such as a pod's metadata, by their bytes. It is a crit-bit tree, since
// that finds one with no need to know where it ends. That works because no such text is the start of another.

const MOST_ENTRIES = 16 * 1024;
/** Texts that lie deeper are not found, so that no look-up is slow. */
const MOST_DEPTH = 64;
const SEEN_BITS = 15;

/** The hashes of texts that have come lately. */
const SEEN = CACHE;
/** A link is the place of a fork, or an entry's id negated, or 0 in an empty tree. */
const ROOT = SEEN + (4 << SEEN_BITS);
/** A fork has a link for each value of a bit, and then that bit's number. The texts below it agree up to that bit. */
const FORKS = ROOT + 4;
const FORK_BYTES = 12;
/** By id: where its text starts, its length, and where the copy of its part of the tape is. */
const ENTRIES = FORKS + FORK_BYTES * MOST_ENTRIES;
const ENTRY_BYTES = 12;
const COPIES = ENTRIES + ENTRY_BYTES * (MOST_ENTRIES + 1);

let count = 0;
let free = 0;

/** The id of the text that stands at `start`, and ends by `limit`. Otherwise 0. */
export function find(start: i32, limit: i32): i32 {
  const id = nearest(start);
  const length = lengthOf(id);
  return id !== 0 && start + length <= limit && sharedLength(start, textOf(id), length) === length ? id : 0;
}

/** Notes a text that was not found, and tells whether it has come lately too. Most that differ by record never come again. */
export function repeats(start: i32, end: i32): bool {
  const hash = hashOf(start, end);
  const slot = SEEN + 4 * i32(hash >> (32 - SEEN_BITS));
  const before = load<u32>(slot);
  store<u32>(slot, hash);
  return before === hash;
}

/** Takes a copy of a container on the tape. Gives its id, or 0 if it has the text already or cannot take it. */
export function adopt(header: i32): i32 {
  const start = load<i32>(header, 4 * START);
  const length = load<i32>(header, 4 * END) - start;
  const tapeBytes = 4 * ENTRY_WORDS * (1 + load<i32>(header, 4 * COUNT));
  if (cacheIsFull() || !link(start, length, count + 1)) return 0;
  const text = free + tapeBytes;
  memory.copy(free, header, tapeBytes);
  memory.copy(text, start, length);
  store<i32>(free, text, 4 * START);
  store<i32>(free, text + length, 4 * END);
  const entry = ENTRIES + ENTRY_BYTES * ++count;
  store<i32>(entry, text);
  store<i32>(entry, length, 4);
  store<i32>(entry, free, 8);
  free = (text + length + 3) & ~3;
  return count;
}

export function lengthOf(id: i32): i32 {
  return load<i32>(ENTRIES + ENTRY_BYTES * id, 4);
}

export function headerOf(id: i32): i32 {
  return load<i32>(ENTRIES + ENTRY_BYTES * id, 8);
}

/** Whether the largest text might not fit, with its tape. */
export function cacheIsFull(): bool {
  return count === MOST_ENTRIES || free + 10 * MAX_LENGTH > MEMORY_END;
}

export function clearCache(): void {
  store<i32>(ROOT, 0);
  count = 0;
  free = COPIES;
}

function textOf(id: i32): i32 {
  return load<i32>(ENTRIES + ENTRY_BYTES * id);
}

/** The only entry that the text can be, or 0. */
function nearest(start: i32): i32 {
  let node = load<i32>(ROOT);
  for (let depth = 0; node > 0 && depth < MOST_DEPTH; depth++)
    node = load<i32>(node + 4 * bitOf(start, load<i32>(node, 8)));
  return max(0, -node);
}

/** Puts an id into the tree, and gives whether it could. */
function link(start: i32, length: i32, id: i32): bool {
  if (count === 0) {
    store<i32>(ROOT, -id);
    return true;
  }
  const other = nearest(start);
  if (other === 0) return false;
  const byte = sharedLength(start, textOf(other), length);
  if (byte === length) return false;
  const bit = 8 * byte + ctz(i32(load<u8>(start + byte) ^ load<u8>(textOf(other) + byte)));
  let place = ROOT;
  for (let node = load<i32>(place); node > 0 && load<i32>(node, 8) < bit; node = load<i32>(place))
    place = node + 4 * bitOf(start, load<i32>(node, 8));
  const fork = FORKS + FORK_BYTES * (id - 1);
  const side = bitOf(start, bit);
  store<i32>(fork + 4 * side, -id);
  store<i32>(fork + 4 * (1 - side), load<i32>(place));
  store<i32>(fork, bit, 8);
  store<i32>(place, fork);
  return true;
}

function bitOf(start: i32, bit: i32): i32 {
  return (i32(load<u8>(start + (bit >> 3))) >> (bit & 7)) & 1;
}
