import { isUtf8 } from 'node:buffer';
import { isFromPromise } from '../../async/synchronous.js';
import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Envelope, Event, Fields, Origin } from '../../event/event.js';
import { type FieldPath, fieldPath, fieldReader } from '../../event/field.js';
import { readJsonBytes } from '../../event/json-reader.js';
import { keyOf } from '../../event/key.js';
import { copy } from '../../event/record.js';
import { parserFor, parseWith, prepareToParse } from '../../formats/apply.js';
import { type Decoder, decoderOf, repaired, wrongEncoding } from '../../formats/encoding.js';
import type { AnyParser, Preparation } from '../../formats/format.js';
import { type InputFormat, NAMED_PARSERS } from '../../formats/input-formats.js';
import { takesJsonAsItIs } from '../../formats/json.js';
import { type RecordTime, recordTime } from '../../formats/record-time.js';
import type { SourceStep } from '../../topology/graph.js';
import type { Input } from '../task/host.js';

/** What a run says about all of its input. */
export interface InputSettings {
  /** Overrides the sources' own formats. */
  readonly format?: InputFormat;
  /** Of text that is not UTF-8. */
  readonly encoding?: string;
}

const MAX_TABLE_PARSERS = 100;

type Draft = { -readonly [Name in keyof Event<unknown>]: Event<unknown>[Name] };

/** Turns the inputs of one task into the events of one source. */
export class SourceReader {
  /** Whether its parsers may have to load something first. */
  readonly prepares: boolean;
  readonly #tag: string;
  readonly #parser: AnyParser<unknown>;
  readonly #keyParser: AnyParser<unknown> | undefined;
  readonly #decode: Decoder | undefined;
  /** Whether a JSON object can be read straight from an input's bytes. */
  readonly #readsBytes: boolean;
  readonly #timeOf: RecordTime | undefined;
  readonly #tagOf: ((record: never, event: Event<never>) => unknown) | undefined;
  readonly #rowKeyOf: ((record: never, event: Event<never>) => unknown) | undefined;
  readonly #keyField: FieldPath | undefined;
  /** By header. */
  readonly #tableParsers = new Map<string, AnyParser<unknown>>();
  #repairs = 0;

  constructor(
    readonly step: SourceStep,
    private readonly input: Omit<Origin, 'offset'>,
    private readonly settings: InputSettings,
    /** Hears of each record whose bad bytes were replaced. Without it, none are. */
    private readonly onRepair?: (isFirst: boolean) => void,
    /** Whether its records may share frozen objects. */
    private readonly shares = false,
  ) {
    this.#tag = step.connector ? (step.connector.tag ?? step.name) : input.topic;
    this.#parser = settings.format
      ? NAMED_PARSERS[settings.format]
      : parserFor(step.parser, { topic: input.topic, part: 'value' });
    this.#keyParser = step.key && parserFor(step.key.format, { topic: input.topic, part: 'key' });
    this.#decode = this.#parser.binary ? undefined : decoderOf(settings.encoding);
    this.#readsBytes = this.#decode === undefined && takesJsonAsItIs(this.#parser);
    this.#timeOf = recordTime(step.time, step.parser.time);
    this.#tagOf = step.tag === undefined ? undefined : fieldReader<never>(step.tag);
    this.#rowKeyOf = step.table?.by === undefined ? undefined : fieldReader<never>(step.table.by);
    this.#keyField = step.key?.into === undefined ? undefined : fieldPath(step.key.into);
    this.prepares = this.#parser.prepare !== undefined || step.key?.format.prepare !== undefined;
  }

  readonly prepare = ({ key, value, decoded, carried }: Input): Preparation => {
    if (decoded || carried?.fault) return undefined;
    const keyParser = this.#keyParser;
    const prepareKey = (): Preparation => (keyParser && key !== null ? prepareToParse(keyParser, key) : undefined);
    return (value === null ? undefined : prepareToParse(this.#parser, value))?.then(prepareKey) ?? prepareKey();
  };

  /** The event as it is before its value has been read. */
  envelopeOf({ offset, timestamp, key, headers, carried }: Input): Envelope {
    const { topic, partition, file } = this.input;
    let origin: Origin = file === undefined ? { topic, partition, offset } : { topic, partition, offset, file };
    if (carried?.line) origin = { topic, partition, offset, file: carried.file ?? String(key), line: carried.line };
    const event: Draft = {
      tag: carried?.tag ?? this.#tag,
      time: carried?.time ?? timestamp,
      nanos: carried?.nanos ?? 0,
      key,
      headers,
      origin,
      record: undefined,
    };
    return event;
  }

  /** Whether the input means anything to this source. A tombstone does only to a table. */
  takes(input: Input): boolean {
    if (input.bytes) return true;
    const { key, value, decoded } = input;
    // As in a file, a blank line is nothing to most formats.
    if (value === '' && this.step.connector && !decoded) return this.#parser.file?.blankLines !== 'skip';
    return value !== null || (key !== null && this.step.table !== undefined);
  }

  /** Throws if the input cannot be read. The envelope becomes the event. */
  read(input: Input, envelope = this.envelopeOf(input)): Event<unknown> {
    const event = envelope as Draft;
    if (!input.bytes && input.value === null) this.#readDeletion(event);
    else this.#parse(input, event);
    if (!this.step.table || event.key !== null) return event;
    event.key = keyOf(this.#rowKeyOf?.(event.record as never, event as Event<never>));
    if (event.key !== null) return event;
    throw new MillraceError('NO_KEY', `The table's row has no key. Give it a Kafka key, or name its field in "by".`);
  }

  #readDeletion(event: Draft): void {
    event.record = null;
    if (this.#keyParser) this.#readKey(event, this.#keyParser);
  }

  #parse(input: Input, event: Draft): void {
    const { decoded } = input;
    if (decoded && 'error' in decoded) throw decoded.error;
    if (input.carried?.fault) throw new MillraceError('BAD_INPUT', input.carried.fault);
    if (decoded) {
      event.record = copy(decoded.record);
      return;
    }
    const record = this.#fromBytes(input);
    const given = record ? '' : this.#textOf(input.value as string | Uint8Array);
    const repair = typeof given === 'string' ? undefined : this.#repair(given);
    const value = repair?.text ?? given;
    try {
      event.record = record ?? parseWith(this.#parserOf(input), value);
      if (repair?.fields) Object.assign(event.record as Fields, repair.fields);
      const timed = this.#timeOf?.(event.record, event.time);
      if (timed) ({ time: event.time, nanos: event.nanos, record: event.record } = timed);
    } catch (error) {
      if (this.step.onError !== 'pass' || typeof value !== 'string' || isFromPromise(error)) throw error;
      event.record = { message: record ? input.value : value };
    }
    if (repair?.loses) this.onRepair?.(this.#repairs++ === 0);
    if (this.#keyParser && event.key !== null) this.#readKey(event, this.#keyParser);
    if (this.#tagOf) event.tag = checkedTag(this.#tagOf(event.record as never, event as Event<never>) ?? event.tag);
  }

  /** The time that an input's record states. This parses it, apart from `read`, since timers fire between the two. It may throw. */
  recordTimeOf(input: Input): number | undefined {
    if (input.decoded) return 'record' in input.decoded ? input.timestamp : undefined;
    const record = this.#fromBytes(input) ?? this.#fromText(input);
    return record === undefined ? undefined : this.#timeOf?.(record, input.carried?.time ?? input.timestamp)?.time;
  }

  #fromText(input: Input): unknown {
    if (input.value === null) return undefined;
    const given = this.#textOf(input.value);
    return parseWith(this.#parserOf(input), typeof given === 'string' ? given : (this.#repair(given)?.text ?? given));
  }

  #fromBytes({ bytes }: Input): Fields | undefined {
    return bytes && this.#readsBytes ? readJsonBytes(bytes, this.shares) : undefined;
  }

  /** A table's row is read as the header of its file says. */
  #parserOf({ parser, carried }: Input): AnyParser<unknown> {
    const tableOf = carried?.header && this.#parser.file?.table;
    if (!tableOf) return parser ?? this.#parser;
    const header = carried.header as readonly string[];
    const name = header.join('\n');
    const known = this.#tableParsers.get(name);
    if (known) return known;
    const table = tableOf();
    for (const row of header) table.takesAsHeader(row);
    if (this.#tableParsers.size >= MAX_TABLE_PARSERS) this.#tableParsers.clear();
    this.#tableParsers.set(name, table.parser);
    return table.parser;
  }

  #textOf(value: string | Uint8Array): string | Uint8Array {
    // Bytes in another encoding can be valid UTF-8 by chance.
    const text = this.#decode?.(typeof value === 'string' ? Buffer.from(value) : value);
    if (text instanceof Uint8Array) throw wrongEncoding(this.settings.encoding as string);
    return text ?? value;
  }

  /** The text of bytes that are nearly UTF-8, and whether any of them are lost in it. */
  #repair(given: Uint8Array): { text: string; fields: Fields | undefined; loses: boolean } | undefined {
    if (this.#parser.binary || !this.onRepair) return undefined;
    const { bytes = given, fields } = this.#parser.withoutCuts?.(given) ?? {};
    const text = repaired(bytes);
    return text === undefined ? undefined : { text, fields, loses: !isUtf8(bytes) };
  }

  #readKey(event: Draft, parser: AnyParser<unknown>): void {
    const parsed = parseWith(parser, event.key as string | Uint8Array);
    if (this.#keyField) event.record = this.#keyField.set(event.record, parsed);
    else event.key = keyOf(parsed);
  }
}

function checkedTag(tag: unknown): string {
  if (typeof tag === 'string' && tag !== '') return tag;
  throw new MillraceError(
    'BAD_EVENT',
    `The tag must be a string that is not empty, but it is ${describe(tag)}. Check "tag" in from().`,
  );
}
