const MIX: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;

/** How many bytes are the same from two places on, up to `most`. */
export function sharedLength(first: i32, second: i32, most: i32): i32 {
  for (let n = 0; n < most; n += 16) {
    const differing = i8x16.bitmask(i8x16.ne(v128.load(first + n), v128.load(second + n)));
    if (differing !== 0) return min(most, n + ctz(differing));
  }
  return most;
}

export function hashOf(start: i32, end: i32): u32 {
  let hash = u64(end - start);
  let at = start;
  for (; at + 8 <= end; at += 8) hash = (rotl(hash, 29) ^ load<u64>(at)) * MIX;
  const last = load<u64>(at) & ((u64(1) << u64(8 * (end - at))) - 1);
  return u32(((rotl(hash, 29) ^ last) * MIX) >> 32);
}

/** May overwrite 15 bytes past the copy. For short ranges this beats `memory.copy`, which is a call out of WebAssembly. */
export function copyBytes(to: i32, from: i32, length: i32): void {
  for (let n = 0; n < length; n += 16) v128.store(to + n, v128.load(from + n));
}
