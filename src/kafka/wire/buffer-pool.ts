// A buffer that outlives two young collections is freed only by a full one. At a hundred megabytes a second, those took
// a tenth of the CPU, and the garbage a third of the memory. So the buffers that hold batches are used again.

const SMALLEST = 16 * 1024;
export const LARGEST_POOLED = 8 * 1024 * 1024;
/** Above what a commit and the fetches hold at one time. */
const MOST_KEPT = 40 * 1024 * 1024;

/** By size, with the longest unused first. */
const free = new Map<number, { readonly memory: ArrayBufferLike; readonly serial: number }[]>();
/** With how many must still give it back. */
const lent = new WeakMap<ArrayBufferLike, number>();
let [kept, returns] = [0, 0];

/** A buffer of this length, with anything in it. */
export function borrow(length: number): Buffer {
  if (length < SMALLEST || length > LARGEST_POOLED) return Buffer.allocUnsafe(length);
  const size = 2 ** Math.ceil(Math.log2(length));
  const used = free.get(size)?.pop()?.memory;
  if (used) kept -= size;
  const memory = used ?? Buffer.allocUnsafeSlow(size).buffer;
  lent.set(memory, 1);
  return Buffer.from(memory, 0, length);
}

/** Adds a user of a view's memory, who must give it back too. */
export function retain({ buffer: memory }: Uint8Array): void {
  const users = lent.get(memory);
  if (users) lent.set(memory, users + 1);
}

/** Says that this user will not read any part of a view's memory again. It ignores what was not borrowed. */
export function giveBack({ buffer: memory }: Uint8Array): void {
  const size = memory.byteLength;
  const users = lent.get(memory) ?? 0;
  if (users > 1) lent.set(memory, users - 1);
  if (users !== 1) return;
  lent.delete(memory);
  const ofSize = free.get(size) ?? [];
  free.set(size, ofSize);
  ofSize.push({ memory, serial: returns++ });
  for (kept += size; kept > MOST_KEPT; ) kept -= dropOldest();
}

/** So that sizes which are no longer wanted do not keep the others out. Gives its size. */
function dropOldest(): number {
  const oldest = [...free.values()].reduce((a, b) => ((b[0]?.serial ?? Infinity) < (a[0]?.serial ?? Infinity) ? b : a));
  return oldest.shift()?.memory.byteLength ?? 0;
}
