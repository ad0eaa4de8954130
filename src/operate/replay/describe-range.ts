import { counted } from '../../event/describe.js';
import { nameOf } from '../../event/partition.js';
import { formatMilliseconds } from '../../event/time.js';
import type { Range, Span } from '../../runners/range/range.js';
import { type Choice, type Extent, peek, type Request } from './choose-range.js';
import { offsetFor, type Point } from './point.js';
import type { Link } from './span-fetcher.js';

/** A message names this many partitions. Its fields have all of them. */
const MOST_NAMED = 12;
/** A partition's last offsets may be markers, so this many are read to find its last record. */
const TAIL = 16;

/** The range in words, with the offsets that select it again. */
export function describeRange({ spans }: Range, { from, to }: Pick<Request, 'from' | 'to'>): string {
  const topics = [...new Set(spans.map(({ topic }) => topic))];
  const named = (word: string, point: Point | undefined): string =>
    point && 'time' in point ? ` ${word} ${formatMilliseconds(point.time)}` : '';
  const sum = (measure: (span: Span) => number): number => spans.reduce((total, span) => total + measure(span), 0);
  const offsets = (edge: 'from' | 'end'): string =>
    spans.map((span) => `${topics.length > 1 ? nameOf(span) : span.partition}=${span[edge]}`).join();
  const earlier = sum((span) => span.from - span.start);
  return (
    `${listed(topics)}${named('from', from)}${named('to', to)}: ` +
    `${counted(
      sum((span) => span.end - span.from),
      'offset',
    )} in ${counted(spans.length, 'partition')}` +
    (spans.length > MOST_NAMED ? '' : ` (--from ${offsets('from')} --to ${offsets('end')})`) +
    (earlier > 0 ? `, after ${counted(earlier, 'earlier offset')}` : '')
  );
}

export function isEmpty({ spans }: Range): boolean {
  return spans.every(({ from, end }) => from === end);
}

/** Warns if the cluster does not have all that was asked for, and says what it has. */
export async function reportShortfall(link: Link, choice: Choice, request: Request): Promise<void> {
  const { range, extents } = choice;
  const warn = async (fault: string, some: readonly Extent[], remedy: string): Promise<void> =>
    link.log.warn({ partitions: some }, `${fault}: ${await describeExtents(link, some)}. ${remedy}`);

  if (isEmpty(range)) {
    const remedy = 'Choose a range within that. A bare number is an offset, and a time with no zone is UTC.';
    return warn('The range is empty', extents, request.from || request.to ? remedy : 'There is nothing to replay.');
  }
  const cut = await partlyDeleted(link, choice, request);
  if (cut.length > 0)
    await warn('The start of the range has been deleted', cut, 'The replay starts with what is there.');
  const { to, now } = request;
  const short = extents.filter(
    (extent) => to && 'offsets' in to && (offsetFor(to.offsets, extent, extent.role !== 'stream') ?? 0) > extent.end,
  );
  if (short.length > 0) await warn('--to lies past the end', short, 'A later replay may read more.');
  if (to && 'time' in to && to.time > now)
    link.log.warn({}, '--to lies in the future, so a later replay may read more.');
}

async function partlyDeleted(
  link: Link,
  { range, extents, startsAt }: Choice,
  { from, warmUp }: Request,
): Promise<Extent[]> {
  const suspects = extents.filter(
    ({ role, start }, n) => role === 'stream' && start > 0 && range.spans[n]?.start === start,
  );
  if (!from || suspects.length === 0) return [];
  const firsts = await peek(link, suspects, 1);
  return suspects.filter((extent, n) => {
    if ('offsets' in from && (offsetFor(from.offsets, extent, false) ?? Infinity) < extent.start) return true;
    // The times of what is gone are not known, but they were before that of the first record that is left.
    const goesByTime = startsAt !== undefined && ('time' in from || warmUp > 0);
    return goesByTime && (firsts[n]?.[0]?.timestamp ?? Infinity) > startsAt - warmUp;
  });
}

async function describeExtents(link: Link, all: readonly Extent[]): Promise<string> {
  const extents = all.toSorted((a, b) => Number(b.start < b.end) - Number(a.start < a.end));
  const named = extents.slice(0, MOST_NAMED);
  const firsts = await peek(link, named, 1);
  const tails = named.map((extent) => ({ ...extent, start: Math.max(extent.start, extent.end - TAIL) }));
  const lasts = await peek(link, tails, TAIL);
  const texts = extents.map((extent, n) => {
    const [first, last] = [firsts[n]?.[0], lasts[n]?.at(-1)];
    if (!first) return `${nameOf(extent)} holds no records`;
    const times = `from ${formatMilliseconds(first.timestamp)}${last ? ` to ${formatMilliseconds(last.timestamp)}` : ''}`;
    return `${nameOf(extent)} holds offsets ${extent.start} to ${extent.end - 1}, ${times}`;
  });
  return listed(texts, '; ');
}

function listed(items: readonly string[], separator = ', '): string {
  const more = items.length - MOST_NAMED;
  return items.slice(0, MOST_NAMED).join(separator) + (more > 0 ? `${separator}and ${more} more` : '');
}
