// A buffer that outlives two young collections is freed only by a full one. At a hundred megabytes a second, those took
// a tenth of the CPU, and the garbage a third of the memory. So the buffers that hold batches are used again.

const SMALLEST = 16 * 1024;
const LARGEST = 8 * 1024 * 1024;
/** Above what a commit and the fetches hold at one time. */
const MOST_KEPT = 40 * 1024 * 1024;

/** By size. */
const free = new Map<number, ArrayBufferLike[]>();
const lent = new WeakSet<ArrayBufferLike>();
let kept = 0;

/** A buffer of this length, with anything in it. */
export function borrow(length: number): Buffer {
  if (length < SMALLEST || length > LARGEST) return Buffer.allocUnsafe(length);
  const size = 2 ** Math.ceil(Math.log2(length));
  const used = free.get(size)?.pop();
  if (used) kept -= size;
  const memory = used ?? Buffer.allocUnsafeSlow(size).buffer;
  lent.add(memory);
  return Buffer.from(memory, 0, length);
}

/** Says that nothing will read any part of a view's memory again. It ignores what was not borrowed. */
export function giveBack({ buffer: memory }: Uint8Array): void {
  const size = memory.byteLength;
  if (!lent.delete(memory)) return;
  // Or sizes that are no longer wanted would keep the others out.
  if (kept + size > MOST_KEPT) {
    free.clear();
    kept = 0;
  }
  kept += size;
  const ofSize = free.get(size);
  if (ofSize) ofSize.push(memory);
  else free.set(size, [memory]);
}
