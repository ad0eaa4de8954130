import { type DeadLetter, encodeDeadLetter } from '../../engine/dead-letter.js';
import { type Event, NO_HEADERS, type Origin } from '../../event/event.js';
import { type FieldPath, fieldPath } from '../../event/field.js';
import { parseJson, stringifyJson } from '../../event/json.js';
import { toBase64 } from '../../event/text.js';
import { formatTime } from '../../event/time.js';
import { DEFAULT_MAX_BYTES } from '../../kafka/record-size.js';

/** No topic can have this name. */
export const DEAD_LETTERS = 'dead letters';

/** The parts of an event beside its record, as `--ignore` and the report name them. */
const ENVELOPE = ['event.time', 'event.key', 'event.tag', 'event.headers'];

/** One output of one side, less what is ignored. */
export interface Entry {
  readonly output: string;
  readonly origin: Origin;
  /** Of the event, even if that is ignored. It chooses the examples. */
  readonly time: number;
  /** JSON of an object with the names in `ENVELOPE`. */
  readonly envelope: string;
  /** JSON of the record, or else what a format has made of it. */
  readonly value: string;
  /** JSON of the record, if `value` is not. */
  readonly record?: string;
  /** Where a dead letter failed. It is not compared, since steps are renamed and renumbered. */
  readonly step?: string;
}

/** Makes entries of outputs. */
export class EntryMaker {
  /** The ignored fields that no record has had so far. */
  readonly unseen: Set<string>;
  readonly #ignored: readonly (readonly [name: string, path: FieldPath])[];
  readonly #compared: readonly boolean[];

  constructor(ignore: readonly string[]) {
    this.#ignored = ignore.filter((name) => !ENVELOPE.includes(name)).map((name) => [name, fieldPath(name)]);
    this.#compared = ENVELOPE.map((name) => !ignore.includes(name));
    this.unseen = new Set(this.#ignored.map(([name]) => name));
  }

  ofOutput(
    output: string,
    event: Event<unknown>,
    bytes: Uint8Array | null,
    isFormatted: boolean,
    isText: boolean,
  ): Entry {
    const { origin, time, key, tag, headers } = event;
    const envelope = this.#envelope([formatTime(event), key, tag, headers === NO_HEADERS ? undefined : headers]);
    const value = bytes === null ? 'null' : isText ? Buffer.from(bytes).toString() : toBase64(bytes);
    const isJson = !isFormatted || bytes === null || (value.startsWith('{') && typeof readJson(value) === 'object');
    // What a format has made of an ignored field cannot be taken out again, so then the records are compared.
    if (this.#ignored.length > 0)
      return { output, origin, time, envelope, value: jsonOf(this.#without(isJson ? readJson(value) : event.record)) };
    return isJson
      ? { output, origin, time, envelope, value }
      : { output, origin, time, envelope, value, record: jsonOf(event.record) };
  }

  ofDeadLetter(given: DeadLetter): Entry {
    const letter: DeadLetter = JSON.parse(
      encodeDeadLetter({ ...given, record: this.#without(given.record) }, DEFAULT_MAX_BYTES),
    );
    const { origin, step, error, time, key, tag, record, text, base64, state } = letter;
    const envelope = this.#envelope([time, key, tag]);
    return {
      output: DEAD_LETTERS,
      origin,
      time: Date.parse(time),
      envelope,
      value: JSON.stringify({ error, record, text, base64, state }),
      step,
    };
  }

  #envelope(parts: readonly unknown[]): string {
    return stringifyJson(
      Object.fromEntries(ENVELOPE.map((name, n) => [name, this.#compared[n] ? parts[n] : undefined])),
    );
  }

  #without(given: unknown): unknown {
    let record = given;
    for (const [name, path] of this.#ignored) {
      if (path.get(record) === undefined) continue;
      this.unseen.delete(name);
      record = path.delete(record);
    }
    return record;
  }
}

/** Text that cannot be read stands for itself. */
export function readJson(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return text;
  }
}

/** A format may take a record that JSON cannot hold. */
function jsonOf(record: unknown): string {
  try {
    return stringifyJson(record);
  } catch {
    return 'null';
  }
}
