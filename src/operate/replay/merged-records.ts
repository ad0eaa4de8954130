import type { Input } from '../../engine/task/host.js';
import { type HeapItem, TimerHeap } from '../../engine/time/timer-heap.js';
import { isFarAhead, type Placed, type Range } from '../../runners/range/range.js';

/** How many decoded records all partitions hold between them, within the limits for each. */
const LOOK_AHEAD = 2048;
const [LEAST_SHARE, MOST_SHARE] = [4, 256];

/** Gives up to `max` of a span's next records, or none at its end. */
type ReadSpan = (span: number, max: number) => Promise<Input[]>;

/** A partition's place in the merge. Its `timer` is the clock at its next record. */
interface Cursor extends HeapItem {
  readonly span: number;
  readonly preload: number;
  timer: number;
  clock: number;
  inputs: readonly Input[];
  at: number;
}

/** Puts the records of all partitions in the one order that a range has, however they arrive. */
export async function* mergedRecords(range: Range, read: ReadSpan): AsyncGenerator<Placed[]> {
  const share = Math.min(MOST_SHARE, Math.max(LEAST_SHARE, Math.floor(LOOK_AHEAD / range.spans.length)));
  const heap = new TimerHeap<Cursor>();

  function place(cursor: Cursor): void {
    const input = cursor.inputs[cursor.at];
    if (!input) {
      heap.remove(cursor);
      return;
    }
    if (input.timestamp > cursor.clock && !isFarAhead(range, input.timestamp)) cursor.clock = input.timestamp;
    heap.move(cursor, input.offset < cursor.preload ? -1 : cursor.clock);
  }

  for (const [span, { preload = 0 }] of range.spans.entries()) {
    const key = String(span).padStart(9, '0');
    place({ span, preload, key, timer: 0, heapIndex: -1, clock: 0, inputs: await read(span, share), at: 0 });
  }
  let chunk: Placed[] = [];
  for (let cursor = heap.first; cursor; cursor = heap.first) {
    chunk.push({ span: cursor.span, input: cursor.inputs[cursor.at++] as Input });
    if (cursor.at === cursor.inputs.length) {
      // Records can be large, so none wait here while more are decoded.
      yield chunk;
      chunk = [];
      cursor.inputs = await read(cursor.span, share);
      cursor.at = 0;
    }
    place(cursor);
  }
}
