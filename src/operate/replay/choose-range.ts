import type { Input } from '../../engine/task/host.js';
import { codeOf, MillraceError, UsageError } from '../../errors.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import type { TopicInfo } from '../../kafka/client/cluster.js';
import { offsetAt } from '../../kafka/client/offsets.js';
import type { Range, Span } from '../../runners/range/range.js';
import type { Topology } from '../../topology/graph.js';
import { repartitionsOf } from '../../topology/stages.js';
import { inputPatterns, namedInputs, queueTopics, repartitionTopic, sourcesReading } from '../../topology/topics.js';
import { fits, offsetFor, type Point } from './point.js';
import { type Link, SpanFetcher } from './span-fetcher.js';

/** A range as its user has asked for it. */
export interface Request {
  readonly from: Point | undefined;
  readonly to: Point | undefined;
  /** In milliseconds. */
  readonly warmUp: number;
  readonly now: number;
}

/** What a partition holds: its committed records, from `start` on and before `end`. */
export interface Extent extends TopicPartition {
  readonly start: number;
  readonly end: number;
  readonly role: 'stream' | 'table' | 'global table';
}

export interface Choice {
  readonly range: Range;
  /** One for each span. */
  readonly extents: readonly Extent[];
  /** The time at which the range starts, if it has a start. */
  readonly startsAt: number | undefined;
}

/** Turns a request into offsets, for all that some topologies read. It only looks. */
export async function chooseRange(link: Link, topologies: readonly Topology[], request: Request): Promise<Choice> {
  const { from, to, warmUp, now } = request;
  const extents = await extentsOf(link, topologies);
  for (const point of [from, to]) refuseUnknown(point, extents);
  // An offset that names no topic is meant for the streams. In a table, it would mean another moment.
  const hasStreams = extents.some(({ role }) => role === 'stream');
  const isAside = ({ role }: Extent): boolean => role === 'global table' || (hasStreams && role === 'table');

  async function offsetOf(extent: Extent, point: Point | undefined): Promise<number | undefined> {
    if (!point) return undefined;
    const offset =
      'time' in point
        ? await offsetAt(link.cluster, extent, point.time, link.signal)
        : offsetFor(point.offsets, extent, isAside(extent));
    return offset === undefined
      ? offset
      : offset < 0
        ? extent.end
        : Math.min(Math.max(offset, extent.start), extent.end);
  }

  const bounds = await Promise.all(
    extents.map(async (extent) => ({
      extent,
      first: await offsetOf(extent, from),
      end: (await offsetOf(extent, to)) ?? extent.end,
    })),
  );
  const own = bounds.flatMap(({ extent, first = extent.start, end }) =>
    isAside(extent) ? [] : { ...extent, start: first, end },
  );
  const startsAt = from && ('time' in from ? from.time : await firstTimeOf(link, own));

  async function spanOf({ extent, first, end }: (typeof bounds)[number]): Promise<Span> {
    const { topic, partition, role } = extent;
    const timed = async (ago: number): Promise<number | undefined> =>
      startsAt === undefined ? undefined : Math.min(end, (await offsetOf(extent, { time: startsAt - ago })) as number);
    const byTime = from !== undefined && ('time' in from || (first === undefined && isAside(extent)));
    const unset = byTime ? ((await timed(0)) ?? end) : extent.start;
    const span = { topic, partition, start: extent.start, from: Math.min(first ?? unset, end), end };
    const fromTime = byTime ? startsAt : undefined;
    if (role === 'table') return { ...span, fromTime };
    // With no start, a global table is whole before any event, as for a group that starts on a backlog.
    if (role === 'global table') return { ...span, fromTime, preload: (await timed(warmUp)) ?? end };
    const start = Math.min(span.from, (warmUp > 0 ? await timed(warmUp) : undefined) ?? Infinity);
    return { ...span, start, fromTime };
  }

  const spans = await Promise.all(bounds.map(spanOf));
  return { range: { spans, widths: await partitionCountsOf(link, topologies), chosenAt: now }, extents, startsAt };
}

/** The first few records of each of some partitions. */
export async function peek(link: Link, spans: readonly Omit<Extent, 'role'>[], count: number): Promise<Input[][]> {
  const fetcher = new SpanFetcher(link, spans);
  try {
    const found: Input[][] = [];
    for (const span of spans.keys()) found.push(await fetcher.read(span, count));
    return found;
  } finally {
    fetcher.close();
  }
}

async function firstTimeOf(link: Link, spans: readonly Extent[]): Promise<number | undefined> {
  const firsts = (await peek(link, spans, 1)).flat();
  return firsts.length === 0
    ? undefined
    : firsts.reduce((least, { timestamp }) => Math.min(least, timestamp), Infinity);
}

async function extentsOf(link: Link, topologies: readonly Topology[]): Promise<Extent[]> {
  const { cluster, signal } = link;
  const extents = (await inputsOf(link, topologies)).flatMap(({ name: topic, leaders }) => {
    const tables = topologies
      .flatMap((topology) => sourcesReading(topology, topic))
      .flatMap(({ table }) => table ?? []);
    const role = tables.some(({ global }) => global) ? 'global table' : tables.length > 0 ? 'table' : 'stream';
    return leaders.map(async (_, partition): Promise<Extent> => {
      const where = { topic, partition };
      const start = await offsetAt(cluster, where, 'start', signal);
      // What lies behind an open transaction cannot be read yet.
      return { ...where, role, start, end: Math.max(start, await offsetAt(cluster, where, 'stable', signal)) };
    });
  });
  return Promise.all(extents);
}

async function inputsOf({ cluster, signal }: Link, topologies: readonly Topology[]): Promise<TopicInfo[]> {
  const fed = topologies.flatMap((topology) => queueTopics(topology).sources);
  const names = [...new Set([...topologies.flatMap(namedInputs), ...fed])];
  const patterns = topologies.flatMap(inputPatterns);
  const topics = await cluster.retry(() => cluster.lookUp(patterns.length > 0 ? 'all' : names), { signal });
  const missing = names.find((name) => !topics.some((topic) => topic.name === name));
  if (missing !== undefined) {
    const remedy = fed.includes(missing)
      ? 'A source connector fills it only in a live run. To read files, use millrace run --input.'
      : 'Check --brokers, and its name in from().';
    throw new MillraceError('NO_INPUT_TOPIC', `The input topic "${missing}" does not exist. ${remedy}`);
  }
  const inputs = topics.filter(({ name }) => topologies.some((topology) => sourcesReading(topology, name).length > 0));
  if (inputs.length === 0)
    throw new MillraceError(
      'NO_INPUT_TOPIC',
      `No topic matches ${patterns.join(' or ')}. Check --brokers, and the pattern.`,
    );
  return inputs.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** A repartition topic keeps the partition count that it was made with, even when the input grows. */
async function partitionCountsOf({ cluster, signal }: Link, topologies: readonly Topology[]): Promise<Range['widths']> {
  const widths = new Map<string, number>();
  for (const topology of topologies) {
    for (const { name } of repartitionsOf(topology)) {
      const [topic] = await cluster
        .retry(() => cluster.lookUp([repartitionTopic(topology.id, name)]), { signal })
        .catch((error: unknown) => (codeOf(error) === 'TOPIC_AUTHORIZATION_FAILED' ? [] : Promise.reject(error)));
      if (topic && !widths.has(name)) widths.set(name, topic.leaders.length);
    }
  }
  return Object.fromEntries(widths);
}

function refuseUnknown(point: Point | undefined, extents: readonly Extent[]): void {
  const offsets = point && 'offsets' in point ? point.offsets : [];
  const unknown = offsets.find((choice) => !extents.some((extent) => fits(choice, extent)));
  if (!unknown) return;
  const lasts = extents.filter(({ topic }, n) => extents[n + 1]?.topic !== topic);
  throw new UsageError(
    'BAD_OPTION',
    `The input has no partition ${unknown.topic ? `${unknown.topic}/` : ''}${unknown.partition}. ` +
      `Choose among ${lasts.map((last) => `${last.topic}/0 to ${nameOf(last)}`).join(', ')}.`,
  );
}
