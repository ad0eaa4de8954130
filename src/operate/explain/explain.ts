import { noCounts } from '../../engine/counts.js';
import { UsageError } from '../../errors.js';
import type { Origin } from '../../event/event.js';
import { nameOf } from '../../event/partition.js';
import type { FileFormat } from '../../runners/files/file-reader.js';
import { findFiles } from '../../runners/files/inputs.js';
import { planRun } from '../../runners/files/plan.js';
import type { BoundedOutput } from '../../runners/local/bounded-run.js';
import type { Topology } from '../../topology/graph.js';
import { chooseRange, peek } from '../replay/choose-range.js';
import type { Job } from '../replay/job.js';
import { announce } from '../replay/reading.js';
import { withoutRegistrations } from '../replay/replay.js';
import type { Link } from '../replay/span-fetcher.js';
import type { Explanation } from './explanation.js';
import { Tracer } from './tracer.js';

export type Offset = Pick<Origin, 'topic' | 'partition' | 'offset'>;

export interface Line {
  /** Needed if there are several. */
  readonly file: string | undefined;
  readonly line: number;
}

export interface Files {
  readonly inputs: readonly string[];
  readonly format: FileFormat | undefined;
  readonly partitions: number | undefined;
}

/** Runs a topology on files, or on a saved range, and follows one record. It writes nothing. */
export async function explainInFiles(
  job: Job,
  given: Topology,
  files: Files,
  place: Line | Offset,
): Promise<Explanation> {
  const found = await findFiles(files.inputs);
  const names = found.map(({ name }) => name);
  const file = 'line' in place ? (place.file ?? (names.length === 1 ? names[0] : undefined)) : undefined;
  if ('line' in place && !names.includes(file as string))
    throw new UsageError('BAD_OPTION', `Say which file the line is in, as in --line ${names[0]}:${place.line}.`);
  const isWanted = (origin: Origin): boolean =>
    'line' in place ? origin.file === file && origin.offset === place.line : isAt(origin, place);
  const tracer = new Tracer(withoutRegistrations(given, job.log), isWanted);
  const plan = await planRun(tracer.topology, found, files.format, files.partitions);
  if (plan.isSavedRange === 'line' in place)
    throw new UsageError('BAD_OPTION', 'Give --line for a line of a file, and --at for a record of a saved range.');
  const failure = await plan
    .runnerFor(discarding(tracer), { ...job.settingsFor(noCounts()), meters: tracer.meters })
    .run();
  if (failure) throw failure;
  return explanationOf(tracer, 'line' in place ? `${file}:${place.line}` : textOf(place));
}

/** Replays so many milliseconds before a record, to warm the state up, and so many after it. */
export async function explainOnKafka(
  job: Job,
  link: Link,
  given: Topology,
  place: Offset,
  { before, after }: { readonly before: number; readonly after: number },
): Promise<Explanation> {
  const tracer = new Tracer(withoutRegistrations(given, job.log), (origin) => isAt(origin, place));
  const whole = { from: undefined, to: undefined, warmUp: 0, now: Date.now() };
  const { extents } = await chooseRange(link, [given], whole);
  const extent = extents.find((each) => nameOf(each) === nameOf(place));
  if (!extent || place.offset < extent.start || place.offset >= extent.end) {
    const known = (extent ? [extent] : extents).map((each) => `${nameOf(each)} from ${each.start} to ${each.end - 1}`);
    throw new UsageError(
      'NO_RECORD',
      `The input has no record at ${textOf(place)}. It has ${known.slice(0, 8).join(', ')}.`,
    );
  }
  const [[record] = []] = await peek(link, [{ ...extent, start: place.offset }], 1);
  if (record?.offset !== place.offset) return explanationOf(tracer, textOf(place));

  const [from, to] = [record.timestamp - before, record.timestamp + after + 1].map((time) => ({
    time: Math.max(0, time),
  }));
  const request = { ...whole, from, to };
  const choice = await chooseRange(link, [given], request);
  // Timestamps may be out of order.
  const spans = choice.range.spans.map((span) =>
    nameOf(span) === nameOf(place) ? { ...span, end: Math.max(span.end, place.offset + 1) } : span,
  );
  const range = { ...choice.range, spans };
  await announce(link, [given], { ...choice, range }, { ...request, warmUp: before });
  const { topology, meters } = tracer;
  await job.run(link, range, [{ topology, meters, output: discarding(tracer), counts: noCounts() }]);
  return explanationOf(tracer, textOf(place));
}

function discarding(tracer: Tracer): BoundedOutput {
  return {
    shows: 'values',
    write(): void {},
    deadLetter(): void {},
    async flush(): Promise<void> {},
    get closed() {
      return tracer.isDone;
    },
  };
}

function explanationOf({ outcomes }: Tracer, origin: string): Explanation {
  if (outcomes.length > 0) return { origin, steps: outcomes };
  throw new UsageError(
    'NO_RECORD',
    `No record starts at ${origin}. That is past the end, or is a blank line, a header, a tombstone, a global table's row ` +
      'or no committed record.',
  );
}

const textOf = (place: Offset): string => `${nameOf(place)}/${place.offset}`;
const isAt = (origin: Origin, { topic, partition, offset }: Offset): boolean =>
  origin.offset === offset && origin.partition === partition && origin.topic === topic;
