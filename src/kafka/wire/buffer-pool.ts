// A buffer that outlives two young collections is freed only by a full one. At a hundred megabytes a second, those took
// a tenth of the CPU, and the garbage a third of the memory. So the buffers that hold batches are used again.

const SMALLEST = 16 * 1024;
export const LARGEST_POOLED = 8 * 1024 * 1024;
/** Above what a commit and the fetches hold at one time. */
const MOST_KEPT = 40 * 1024 * 1024;

/** By size, with the longest unused first. */
const free = new Map<number, { readonly memory: ArrayBufferLike; readonly serial: number }[]>();
const lent = new WeakSet<ArrayBufferLike>();
let [kept, returns] = [0, 0];

/** A buffer of this length, with anything in it. */
export function borrow(length: number): Buffer {
  if (length < SMALLEST || length > LARGEST_POOLED) return Buffer.allocUnsafe(length);
  const size = 2 ** Math.ceil(Math.log2(length));
  const used = free.get(size)?.pop()?.memory;
  if (used) kept -= size;
  const memory = used ?? Buffer.allocUnsafeSlow(size).buffer;
  lent.add(memory);
  return Buffer.from(memory, 0, length);
}

/** Says that nothing will read any part of a view's memory again. It ignores what was not borrowed. */
export function giveBack({ buffer: memory }: Uint8Array): void {
  const size = memory.byteLength;
  if (!lent.delete(memory)) return;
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
