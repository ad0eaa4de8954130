import { type Duration, parseDuration } from '../event/duration.js';
import type { Event } from '../event/event.js';
import { type Field, type FieldName, type FieldPath, fieldPath, fieldReader, lineField } from '../event/field.js';
import { keyText } from '../event/key.js';
import { aField, aFieldName, aStepName, aTimeout, either, listOf, type Rule, wholeNumber } from '../options.js';
import type { StepOptions } from '../topology/graph.js';
import type { KeyContext } from '../topology/keyed-logic.js';
import type { Input } from '../topology/traits.js';
import { removalWarnings } from '../topology/warnings.js';

/** The options of every operator that joins lines. */
export interface LineOptions<R> extends StepOptions {
  /** The name or path of the field that holds the line. The default is `message`, or else `log`. */
  readonly field?: FieldName<R>;
  /** What tells one writer's lines from another's, such as a pod's name. The default is the Kafka key. */
  readonly stream?: Field<R> | readonly Field<R>[];
  /** How long an open buffer waits for its next line. */
  readonly timeout?: Duration;
  /** The most lines in one event. The default is 1,000. */
  readonly maxLines?: number;
  /** The most bytes of UTF-8 text in one event. The default is 512,000. */
  readonly maxBytes?: number;
}

export const LINE_RULES: Record<keyof LineOptions<unknown>, Rule> = {
  name: aStepName,
  field: aFieldName,
  stream: either(aField, listOf(aField)),
  timeout: aTimeout,
  maxLines: wholeNumber(1),
  // Half of the limit on state, which leaves room for JSON's escapes.
  maxBytes: wholeNumber(1, 2_000_000),
};

const KEYLESS =
  'records with no Kafka key arrive on a topic with several partitions. Shippers scatter such records, so the lines ' +
  'of one writer may land in different partitions, where they cannot be joined. Set a key at the shipper, such as ' +
  "the container's id, or use one partition.";

const MIXED = 'So the lines of writers that it would tell apart can be joined.';

/** Looking for a missing field reads it a second time, so past the first events only a sample is checked. */
const [ALWAYS_CHECKED, CHECK_EVERY] = [10_000, 61];

/** Where an operator finds its lines, whose they are, and how long and how much it may hold. */
export class LineStream<R> {
  readonly timeout: number;
  readonly maxLines: number;
  readonly maxBytes: number;
  /** The place of the line in a record. */
  readonly fieldOf: (record: unknown) => FieldPath;
  readonly #streamOf: (record: R, event: Event<R>) => string | undefined;
  /** The fields that `stream` gives by name. */
  readonly #named: readonly { name: string; path: FieldPath; warning: string }[];
  /** The latest tag and its part of the key, since the tag seldom changes. */
  #tag = '';
  #tagPart = '';
  #seen = 0;

  constructor(options: LineOptions<R>, defaults: { timeout: Duration; maxLines?: number }) {
    this.timeout = parseDuration(options.timeout ?? defaults.timeout) as number;
    this.maxLines = options.maxLines ?? Math.max(1000, defaults.maxLines ?? 0);
    this.maxBytes = options.maxBytes ?? 512_000;
    this.fieldOf = lineField(options.field);
    const fields = [options.stream ?? []].flat() as Field<R>[];
    this.#streamOf = streamReader(fields);
    this.#named = fields
      .filter((field) => typeof field === 'string')
      .map((name) => ({
        name,
        path: fieldPath(name),
        warning:
          `"stream" names the field "${name}", which a record lacks. ${MIXED} Check the name, write a nested field ` +
          'as $.a.b, and see that no earlier step removes it.',
      }));
  }

  lineOf({ record }: Event<R>): string | undefined {
    const line = this.fieldOf(record).get(record);
    return typeof line === 'string' ? line : undefined;
  }

  /** The key of an event's buffer: its tag, and its stream fields or else its Kafka key. */
  readonly keyOf = (record: R, event: Event<R>): string => {
    const stream = this.#streamOf(record, event) ?? keyText(event.key) ?? '';
    // A key that is put together must be copied before it is hashed. The others start with a digit, so none is this one.
    if (event.tag === event.origin.topic && stream.charCodeAt(0) > 0x39) return stream;
    if (event.tag !== this.#tag) {
      this.#tag = event.tag;
      this.#tagPart = keyPart(event.tag);
    }
    return this.#tagPart + stream;
  };

  /** What the steps before this one show to be wrong. */
  warningsAfter(input: Input): string[] {
    return this.#named.flatMap(({ name }) => removalWarnings(input, 'stream', name, MIXED));
  }

  /** Warns if an event shows that lines will not be told apart, or not be brought together. */
  warnOfTraps(event: Event<R>, context: Pick<KeyContext<unknown, unknown>, 'partitions' | 'warnOnce'>): void {
    if (event.key === null && context.partitions > 1) context.warnOnce(KEYLESS);
    if (++this.#seen > ALWAYS_CHECKED && this.#seen % CHECK_EVERY !== 0) return;
    for (const { path, warning } of this.#named)
      if (path.get(event.record) === undefined && this.lineOf(event) !== undefined) context.warnOnce(warning);
  }
}

/** A part of a buffer's key that others follow. Its length goes first, so that no two lists of parts give one key. */
export function keyPart(text: string | undefined = ''): string {
  return `${text.length}:${text}/`;
}

/** Gives the text that names a record's stream, or undefined if it has none of the fields. */
function streamReader<R>(fields: readonly Field<R>[]): (record: R, event: Event<R>) => string | undefined {
  const readers = fields.map(fieldReader);
  const [only] = readers;
  if (only && readers.length === 1) return (record, event) => keyText(only(record, event));
  return (record, event) => {
    const texts = readers.map((read) => keyText(read(record, event)));
    return texts.some((text) => text !== undefined) ? texts.map(keyPart).join('') : undefined;
  };
}
