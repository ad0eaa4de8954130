import { requireSync } from '../async/synchronous.js';
import { MillraceError, messageOf } from '../errors.js';
import { describe } from '../event/describe.js';
import type { Event } from '../event/event.js';
import { requireText } from './encoding.js';
import type { AnyParser, Formatter, Parser, Preparation, Target } from './format.js';

// The one way in which parsers and formatters are called, so that every failure names its format.

export function parseWith<R>(parser: AnyParser<R>, value: string | Uint8Array): R {
  const input = inputOf(parser, value);
  try {
    const record = requireSync((parser as Parser<R>).parse(input));
    if (record === undefined) throw badResult(record, 'a record');
    return record;
  } catch (error) {
    throw failure(error, 'PARSE_FAILED', `The parser "${parser.name}" failed`);
  }
}

export function parserFor<R>(parser: AnyParser<R>, target: Target): AnyParser<R> {
  return (parser.forTarget?.(target) as AnyParser<R> | undefined) ?? parser;
}

export function prepareToParse(parser: AnyParser<unknown>, value: string | Uint8Array): Preparation {
  return (parser as Parser).prepare?.(inputOf(parser, value));
}

export function formatWith<R>(
  formatter: Formatter<R>,
  record: R,
  event: Event<unknown>,
  target: Target,
): string | Uint8Array {
  try {
    const output = requireSync(formatter.format(record, event, target));
    if (typeof output !== 'string' && !(output instanceof Uint8Array)) throw badResult(output, 'a string or bytes');
    return output;
  } catch (error) {
    throw failure(error, 'FORMAT_FAILED', `The formatter "${formatter.name}" failed`);
  }
}

/** Bytes that were valid UTF-8 have become text on the way, which loses nothing. */
function inputOf({ binary }: AnyParser<unknown>, value: string | Uint8Array): string {
  if (binary) return (typeof value === 'string' ? Buffer.from(value) : value) as unknown as string;
  const text = requireText(value);
  // A program's first line keeps its byte-order mark through a container's log and a shipper.
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

function badResult(result: unknown, wanted: string): MillraceError {
  return new MillraceError('BAD_RESULT', `It returned ${describe(result)}. Return ${wanted}, or throw.`);
}

function failure(cause: unknown, usualCode: string, subject: string): MillraceError {
  const code = cause instanceof MillraceError ? cause.code : usualCode;
  return new MillraceError(code, `${subject}. ${messageOf(cause)}`, { cause });
}
