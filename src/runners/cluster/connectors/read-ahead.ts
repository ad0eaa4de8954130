import type { RawRecord } from '../../../event/raw-record.js';

/** A fetch brings about so many events, whatever is asked for. */
const [AHEAD_RECORDS, AHEAD_BYTES] = [5000, 4 * 1024 * 1024];

type Read = (from: number, end: number) => AsyncIterable<readonly RawRecord[]>;

/** Keeps what a read has brought beyond its end, so that small batches of a backlog do not each fetch it again. */
export function readingAhead(read: Read, stableEnd: () => number): Read {
  let held = { from: 0, end: 0, records: [] as RawRecord[] };

  async function hold(from: number): Promise<typeof held> {
    const [end, records] = [Math.min(stableEnd(), from + AHEAD_RECORDS), [] as RawRecord[]];
    let bytes = 0;
    for await (const some of read(from, end)) {
      for (const record of some) {
        if (bytes > AHEAD_BYTES) return { from, end: record.offset, records };
        bytes += record.value?.length ?? 0;
        records.push(record);
      }
    }
    return { from, end, records };
  }

  return async function* (from, end) {
    const isHeld = from >= held.from && end <= held.end;
    if (!isHeld && end - from <= AHEAD_RECORDS / 2) held = await hold(from);
    const next = from >= held.from ? Math.max(from, Math.min(end, held.end)) : from;
    const records = held.records.filter(({ offset }) => offset >= from && offset < next);
    if (records.length > 0) yield records;
    yield* read(next, end);
  };
}
