import { inspect } from 'node:util';
import { MillraceError, messageOf } from '../errors.js';
import { counted } from '../event/describe.js';
import type { Envelope, Key, Origin } from '../event/event.js';
import { parseJson, stringifyJson } from '../event/json.js';
import { mapValues } from '../event/record.js';
import { toBase64 } from '../event/text.js';
import { formatTime } from '../event/time.js';
import { userFrames } from './user-stack.js';

type JsonKey = string | { readonly base64: string } | null;

/** An input that could not be processed. Its content is in one of `record`, `text`, `base64` and `state`. */
export interface DeadLetter {
  readonly version: 1;
  readonly origin: Origin;
  readonly step: string;
  /** The task in which it failed, as `topic/partition`, or that sent it to a sink connector. */
  readonly task?: string;
  readonly error: { readonly code: string; readonly message: string };
  /** Where the user's own code threw, or made the call that threw, as `topology.ts:12`. */
  readonly thrownAt?: string;
  /** The frames of the user's own code, innermost first, as `priceOf (topology.ts:12)`. */
  readonly stack?: readonly string[];
  readonly tag: string;
  readonly time: string;
  readonly key?: JsonKey;
  readonly headers?: Readonly<Record<string, JsonKey | JsonKey[]>>;
  /** The record as the step received it. */
  readonly record?: unknown;
  /** Input that could not be decoded, or the start of content that was too large. */
  readonly text?: string;
  /** Input that is not UTF-8. */
  readonly base64?: string;
  /** Of a table's row that a source connector read: the header of its file. */
  readonly header?: readonly string[];
  /** The key and its state, if a timer threw. */
  readonly state?: { readonly key: string; readonly value: unknown };
  /** Says so if the content is not whole. */
  readonly truncated?: string;
}

/** A dead letter that is to go through again. */
export interface Resent {
  readonly version: 1;
  /** Its place in the dead-letter topic, as `topic id/partition/offset`. */
  readonly from: string;
  /** The task that takes it, and the step at which it goes in. */
  readonly task: string;
  readonly step: string;
  readonly letter: DeadLetter;
}

export type Content = Pick<DeadLetter, 'record' | 'text' | 'base64' | 'header' | 'state' | 'truncated'>;

const MAX_MESSAGE = 2000;

export function decodeResent(text: Key): Resent {
  const resent = parseLetter(text) as Resent | undefined;
  if (resent?.version === 1) return resent;
  throw new MillraceError(
    'NEWER_FORMAT',
    'A resent dead letter has a format that this Millrace cannot read. Upgrade Millrace.',
  );
}

/** A letter's record can be just what `parseJson` refuses, such as one that is nested too deeply. */
export function parseLetter(text: Key): unknown {
  for (const parse of [parseJson, JSON.parse]) {
    try {
      return parse(String(text));
    } catch {}
  }
  return undefined;
}

export function deadLetter(step: string, thrown: unknown, event: Envelope, content: Content): DeadLetter {
  const code = thrown instanceof MillraceError ? thrown.code : 'STEP_THREW';
  const headers = Object.entries(event.headers).map(([name, value]) => [
    name,
    Array.isArray(value) ? value.map(jsonKey) : jsonKey(value as Key),
  ]);
  return {
    version: 1,
    origin: event.origin,
    step,
    error: { code, message: messageOf(thrown).slice(0, MAX_MESSAGE) },
    ...placesOf(thrown),
    tag: event.tag,
    time: formatTime(event),
    key: jsonKey(event.key),
    headers: Object.fromEntries(headers),
    ...content,
  };
}

/** They stand beside `error`, which is compared and grouped, and so must not depend on where files lie. */
function placesOf(thrown: unknown): Pick<DeadLetter, 'thrownAt' | 'stack'> {
  const frames = userFrames(thrown);
  if (!frames[0]) return {};
  return { thrownAt: frames[0].place, stack: frames.map(({ name, place }) => (name ? `${name} (${place})` : place)) };
}

/** For a line of the log: where it failed, down to the user's line of code if that is known. */
export function stepOf({ step, thrownAt }: DeadLetter): string {
  return thrownAt === undefined ? `step "${step}"` : `step "${step}" (${thrownAt})`;
}

export function rawContent(value: string | Uint8Array): Content {
  return typeof value === 'string' ? { text: value } : { base64: toBase64(value) };
}

/** The letter as JSON, within the given size. This never fails, since a dead letter has nowhere else to go. */
export function encodeDeadLetter(letter: DeadLetter, maxBytes = Infinity): string {
  const { key, headers, record, text, base64, header, state, ...facts } = letter;
  let whole: string;
  let content = text ?? base64;
  try {
    whole = stringifyJson(cutTexts(letter, maxBytes));
  } catch {
    content = inspect(record ?? state, { depth: 20, breakLength: Infinity });
    const truncated = 'The content has no JSON form, so this is a description of it.';
    whole = stringifyJson({ ...facts, key, headers, text: content, truncated });
  }
  if (Buffer.byteLength(whole) <= maxBytes) return whole;
  // Only a letter with its whole content can be sent again, so that comes before the stack.
  if (letter.stack) return encodeDeadLetter({ ...letter, thrownAt: undefined, stack: undefined }, maxBytes);

  content ??= stringifyJson(cutTexts(record ?? state ?? null, maxBytes));
  const truncated = `Only the start of the content is here: the whole dead letter takes more than ${counted(maxBytes, 'byte')}.`;
  for (let length = maxBytes >> 1; ; length >>= 2) {
    const error = { ...facts.error, message: facts.error.message.slice(0, length) };
    // Base64 can be cut only between groups of four.
    const start = base64 === undefined ? { text: content.slice(0, length) } : { base64: base64.slice(0, length & ~3) };
    const cut = stringifyJson({ ...facts, error, tag: facts.tag.slice(0, length), ...start, truncated });
    if (length === 0 || Buffer.byteLength(cut) <= maxBytes) return cut;
  }
}

/** A text that cannot fit anyway would take several times its size in memory to write. */
function cutTexts(value: unknown, most: number): unknown {
  return mapValues(value, (each) => (typeof each === 'string' && each.length > most ? each.slice(0, most) : each));
}

function jsonKey(value: Key): JsonKey {
  return value instanceof Uint8Array ? { base64: toBase64(value) } : value;
}
