import type { Progress } from '../../runners/local/progress.js';
import { type Placed, type Range, sizeOf } from '../../runners/range/range.js';
import type { Topology } from '../../topology/graph.js';
import { warnOfColdState, warnOfCompaction, warnOfSteps } from './caveats.js';
import type { Choice, Request } from './choose-range.js';
import { describeRange, isEmpty, reportShortfall } from './describe-range.js';
import { mergedRecords } from './merged-records.js';
import { type Link, SpanFetcher } from './span-fetcher.js';

/** Says what will be read, and where that falls short of what was asked for. Gives the range in words. */
export async function announce(
  link: Link,
  topologies: readonly Topology[],
  choice: Choice,
  request: Request,
): Promise<string> {
  const { range, extents } = choice;
  const words = describeRange(range, request);
  link.log.info({ spans: range.spans }, `Reading ${words}.`);
  await reportShortfall(link, choice, request);
  if (isEmpty(range)) return words;
  const skipsSome = range.spans.some(({ start }, n) => start > (extents[n]?.start ?? 0));
  if (skipsSome && request.warmUp === 0) warnOfColdState(topologies, link.log);
  warnOfSteps(topologies, link.log);
  await warnOfCompaction(link, range);
  return words;
}

/** The records of a range, from Kafka. */
export async function* recordsOf(link: Link, range: Range, progress: Progress): AsyncGenerator<Placed[]> {
  const fetcher = new SpanFetcher(link, range.spans);
  const positions = range.spans.map(({ start }) => start);
  const size = sizeOf(range);
  let [records, offsets] = [0, 0];
  try {
    yield* mergedRecords(range, async (span, max) => {
      link.signal.throwIfAborted();
      const inputs = await fetcher.read(span, max);
      const position = (inputs.at(-1)?.offset ?? -1) + 1 || (range.spans[span]?.end as number);
      offsets += position - (positions[span] as number);
      positions[span] = position;
      records += inputs.length;
      progress.show(records, offsets / size);
      return inputs;
    });
  } finally {
    fetcher.close();
  }
}
