import { Notifier } from '../async/notifier.js';
import type { RawRecord } from '../event/raw-record.js';
import type { Cluster } from './client/cluster.js';
import type { FeedSpec } from './client/feed.js';
import { Fetcher } from './client/fetcher.js';
import { offsetAt } from './client/offsets.js';

const RECORDS_PER_READ = 2000;

/** The committed records from an offset up to an end, some at a time. It waits for open transactions there to end. */
export async function* readRange(
  fetcher: Fetcher,
  spec: Omit<FeedSpec, 'onChange'>,
  end: number,
  signal: AbortSignal,
): AsyncGenerator<RawRecord[]> {
  if (spec.offset >= end) return;
  const notifier = new Notifier();
  const feed = fetcher.open({ ...spec, onChange: notifier.notify });
  try {
    while (!feed.drained || feed.position < end) {
      signal.throwIfAborted();
      const read = feed.read(RECORDS_PER_READ);
      const records = read.filter(({ offset }) => offset < end);
      if (records.length > 0) yield records;
      if (records.length < read.length) return;
      if (feed.drained && feed.position < end) await notifier.wait(100);
    }
  } finally {
    fetcher.close(feed);
  }
}

/** All that a topic holds now, partition by partition, or nothing if it does not exist. `end` waits for open transactions. */
export async function* readTopic(
  cluster: Cluster,
  topic: string,
  upTo: 'end' | 'stable',
  signal: AbortSignal,
): AsyncGenerator<{ topicId: string; partition: number; records: RawRecord[] }> {
  const [info] = await cluster.retry(() => cluster.lookUp([topic]), { signal });
  if (!info) return;
  const fetcher = new Fetcher(cluster);
  try {
    for (const partition of info.leaders.keys()) {
      const where = { topic, partition };
      const spec = { ...where, topicId: info.id, offset: await offsetAt(cluster, where, 'start', signal), onGap() {} };
      for await (const records of readRange(fetcher, spec, await offsetAt(cluster, where, upTo, signal), signal))
        yield { topicId: info.id, partition, records };
    }
  } finally {
    fetcher.stop();
  }
}
