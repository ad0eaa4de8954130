import type { Input } from '../../engine/task/host.js';
import { MillraceError } from '../../errors.js';
import { type Headers, type Key, NO_HEADERS } from '../../event/event.js';
import { nameOf } from '../../event/partition.js';
import { isFields } from '../../event/record.js';
import { textOrBytes, toBase64 } from '../../event/text.js';
import { formatMilliseconds, MAX_TIME, parseTime } from '../../event/time.js';
import { isTopicName } from '../../topology/topics.js';
import type { Placed, Range, Span } from './range.js';

// The lines of a saved range: a header, one for each record, and a last one. docs/running/replaying.md describes them.

const VERSION = 1;
const MOST_PARTITIONS = 100_000;

export const LAST_LINE = '{"end":true}';

/** The mark is looked for in this many lines, so that a range with a stray line before it is not taken for a log. */
export const MARKED_LINES = 4;

/** Whether one of a file's first lines shows it to be a saved range. */
export function hasRangeMark(line: string): boolean {
  return /"millrace"\s*:\s*"range"/.test(line);
}

export function encodeHeader({ spans, widths, chosenAt }: Range): string {
  const chosen = formatMilliseconds(chosenAt);
  return JSON.stringify({ millrace: 'range', version: VERSION, chosenAt: chosen, widths, spans });
}

export function encodeRecord({ topic, partition }: Span, input: Input): string {
  const { offset, timestamp, key, value, carried } = input;
  const headers = input.headers === NO_HEADERS ? undefined : mapHeaders(input.headers, toJson);
  const { tag, time, nanos, fault, line, file, header } = carried ?? {};
  const content = { key: toJson(key), value: toJson(value), headers, tag, time, nanos, fault, line, file, header };
  return JSON.stringify({ topic, partition, offset, timestamp, ...content });
}

/** Reads the lines in turn. What it throws says what is wrong with the line. */
export class RangeDecoder {
  readonly range: Range;
  /** Whether the last line has come. */
  ended = false;
  readonly #places: Map<string, { readonly span: number; next: number }>;

  constructor(header: string) {
    const { version, chosenAt, widths, spans } = objectIn(header);
    want(isOffset(version), 'version', 'a whole number');
    if (version !== VERSION) {
      throw new MillraceError(
        'NEWER_FORMAT',
        `It has format version ${version}, and this Millrace reads version ${VERSION}. Upgrade Millrace.`,
      );
    }
    const chosen = typeof chosenAt === 'string' ? parseTime(chosenAt) : undefined;
    want(chosen !== undefined, 'chosenAt', 'an RFC 3339 time');
    const isCount = (partitionCount: unknown): boolean =>
      isOffset(partitionCount) && partitionCount > 0 && partitionCount <= MOST_PARTITIONS;
    want(isFields(widths) && Object.values(widths).every(isCount), 'widths', 'an object of partition counts');
    want(Array.isArray(spans) && spans.every(isSpan), 'spans', 'a list of all partitions, by topic and partition');
    this.range = { spans, widths: widths as Range['widths'], chosenAt: chosen.time };
    this.#places = new Map(spans.map((each, span) => [nameOf(each), { span, next: 0 }]));
  }

  /** Undefined for the last line. */
  decode(line: string): Placed | undefined {
    if (this.ended) throw new Error(`It comes after ${LAST_LINE}, and a file holds only one range.`);
    const fields = objectIn(line);
    this.ended = fields.end === true;
    if (this.ended) return undefined;
    const { topic, partition, offset, timestamp, headers = NO_HEADERS } = fields;
    const place = this.#places.get(`${topic}/${partition}`);
    want(place !== undefined, 'topic" and "partition', 'among the spans of the first line');
    want(isOffset(offset) && offset >= place.next, 'offset', "a whole number above the partition's previous one");
    want(isTime(timestamp), 'timestamp', 'whole milliseconds since 1970');
    want(isFields(headers), 'headers', 'an object');
    place.next = offset + 1;
    const input = {
      offset,
      timestamp,
      key: fromJson(fields.key ?? null, 'key'),
      headers: Object.keys(headers).length === 0 ? NO_HEADERS : decodeHeaders(headers),
      value: fromJson(fields.value, 'value'),
      carried: carriedIn(fields),
    };
    return { span: place.span, input };
  }
}

function carriedIn({ tag, time, nanos, fault, line, file, header }: Record<string, unknown>): Input['carried'] {
  want(tag === undefined || (typeof tag === 'string' && tag !== ''), 'tag', 'a string that is not empty');
  want(time === undefined || isTime(time), 'time', 'whole milliseconds since 1970');
  want(nanos === undefined || (isOffset(nanos) && nanos < 1e6), 'nanos', 'from 0 to 999,999');
  want(fault === undefined || typeof fault === 'string', 'fault', 'a string');
  want(line === undefined || isOffset(line), 'line', 'a whole number');
  want(file === undefined || typeof file === 'string', 'file', 'a string');
  want(
    header === undefined || (Array.isArray(header) && header.every((row) => typeof row === 'string')),
    'header',
    'a list of strings',
  );
  return (tag ?? time ?? nanos ?? fault ?? line) === undefined
    ? undefined
    : { tag, time, nanos, fault, line, file, header };
}

function decodeHeaders(headers: Record<string, unknown>): Headers {
  return Object.freeze(mapHeaders(headers, (value) => fromJson(value, 'headers')));
}

function mapHeaders<In, Out>(
  headers: Readonly<Record<string, In | readonly In[]>>,
  change: (value: In) => Out,
): Record<string, Out | Out[]> {
  const entries = Object.entries(headers);
  return Object.fromEntries(
    entries.map(([name, all]) => [name, Array.isArray(all) ? all.map(change) : change(all as In)]),
  );
}

function toJson(value: Key): unknown {
  return value instanceof Uint8Array ? { base64: toBase64(value) } : value;
}

function fromJson(value: unknown, field: string): Key {
  if (typeof value === 'string' || value === null) return value;
  const base64 = isFields(value) ? value.base64 : undefined;
  want(typeof base64 === 'string' && !/[^A-Za-z\d+/=]/.test(base64), field, 'a string, null or {"base64": "..."}');
  const bytes = Buffer.from(base64, 'base64');
  return textOrBytes(bytes, 0, bytes.length);
}

function isSpan(span: unknown, index: number, spans: readonly unknown[]): span is Span {
  if (!isFields(span)) return false;
  const { topic, partition, start, from, end, fromTime = 0, preload = 0 } = span;
  const before = spans[index - 1] as Span | undefined;
  if (!isTopicName(topic) || ![start, from, end, preload].every(isOffset) || !isTime(fromTime)) return false;
  return before?.topic === topic
    ? partition === before.partition + 1
    : partition === 0 && (before?.topic ?? '') < topic;
}

function isOffset(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

function isTime(value: unknown): value is number {
  return Number.isInteger(value) && Math.abs(value as number) <= MAX_TIME;
}

function objectIn(line: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(line);
    if (isFields(value)) return value;
  } catch {
    // The parser's message would quote the record.
  }
  throw new Error('It is not one whole JSON object.');
}

function want(holds: boolean, field: string, wanted: string): asserts holds {
  if (!holds) throw new Error(`Its "${field}" must be ${wanted}.`);
}
