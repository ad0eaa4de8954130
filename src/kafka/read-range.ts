import type { Input } from '../engine/host.js';
import { Bell } from '../waiting.js';
import type { FeedSpec } from './client/feed.js';
import type { Fetcher } from './client/fetcher.js';

const RECORDS_PER_READ = 2000;

/** The committed records from an offset up to an end, some at a time. It waits for open transactions there to end. */
export async function* readRange(
  fetcher: Fetcher,
  spec: Omit<FeedSpec, 'onChange'>,
  end: number,
  signal: AbortSignal,
): AsyncGenerator<Input[]> {
  if (spec.offset >= end) return;
  const bell = new Bell();
  const feed = fetcher.open({ ...spec, onChange: bell.ring });
  try {
    while (!feed.drained || feed.position < end) {
      signal.throwIfAborted();
      const read = feed.read(RECORDS_PER_READ);
      const records = read.filter(({ offset }) => offset < end);
      if (records.length > 0) yield records;
      if (records.length < read.length) return;
      if (feed.drained && feed.position < end) await bell.wait(100);
    }
  } finally {
    fetcher.close(feed);
  }
}
