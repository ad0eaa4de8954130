import type { Event, Fields } from '../event/event.js';
import type { Instant } from '../event/time.js';
import type { TimeReading } from '../event/time-format/time-format.js';
import { rule } from '../options.js';

/** Where a record holds its time, and how that is written. */
export interface TimeField extends TimeReading {
  readonly field: string;
  /** For a parser whose records differ in that: finds the time in any of them. @internal */
  read?<R>(record: R, near: number): (Instant & { readonly record: R }) | undefined;
}

/**
 * Turns text into a record. It serves a topic, a file and a field alike. A parser of bytes is a
 * `Parser<R, Uint8Array>` with `binary: true`.
 */
export interface Parser<R = Fields, Input extends string | Uint8Array = string> {
  /** Shown in dead letters. */
  readonly name: string;
  readonly binary?: Input extends string ? false : true;
  /** Where its records hold their time, if it knows. */
  readonly time?: TimeField;
  /** Throws if the input does not fit. */
  parse(input: Input): R;
  /** For a format in which one value holds many records. `from` then calls this, and makes an event of each. */
  parseAll?(input: Input): readonly R[];
  /** Gives a promise if something must be loaded before this input can be parsed. See `Preparation`. */
  prepare?(input: Input): Preparation;
  /** Gives the parser for the keys or the values of one topic, if it matters where the input comes from. */
  forTarget?(target: Target): Parser<R, Input>;
  /** @internal */
  readonly file?: FileLayout;
  /** Reads a line whose priority a syslog server has taken off. @internal */
  parseAfterPriority?(input: Input): R;
  /** Takes the bytes of cut characters out of a line that is no UTF-8, and gives fields that keep them. @internal */
  withoutCuts?(line: Uint8Array): { readonly bytes: Buffer; readonly fields: Fields } | undefined;
}

/** A parser of text or of bytes. */
export type AnyParser<R = Fields> = Parser<R> | (Parser<R, Uint8Array> & { readonly binary: true });

/** Turns a record into text or bytes, with no line break at the end. */
export interface Formatter<R = Fields, Output extends string | Uint8Array = string | Uint8Array> {
  /** Shown in dead letters. */
  readonly name: string;
  /** A line to print before the first record, on files. */
  readonly header?: string;
  /** Throws if the record does not fit. */
  format(record: R, event: Event<unknown>, target: Target): Output;
  /** Gives a promise if something must be loaded before it can write to this target. See `Preparation`. */
  prepareTarget?(target: Target): Preparation;
}

/** What a formatter's output is for, or where a parser's input is from. For a field, the topic is the one that the event came from. */
export interface Target {
  readonly topic: string;
  readonly part: 'key' | 'value';
}

/**
 * What a format gives when it is asked to load what it needs, such as a schema. Undefined if all is ready. Otherwise
 * the partition waits for the promise. If that rejects, it is asked for again after a pause, without end. Only a
 * MillraceError ends the run.
 */
export type Preparation = Promise<void> | undefined;

/** How a parser's input lies in a file, beyond one line for each record. @internal */
export interface FileLayout {
  readonly blankLines: 'skip' | 'skip-among-json';
  /** Whether an object may span lines, or be an item of an array. */
  readonly isJson?: boolean;
  /** Gives the reader of one file's rows. */
  table?(): Table;
}

/** @internal */
export interface Table {
  /** The parser for the rows after those that have been seen. */
  readonly parser: Parser<unknown>;
  /** Shows it the file's first lines, among which may be a title. Gives false if it needs more of them. */
  preview(lines: readonly string[], isAll: boolean): boolean;
  /** Whether the line leaves a quoted cell open, given whether it begins in one. Undefined if its quotes are broken. */
  leavesOpen(line: string, open: boolean): boolean | undefined;
  /** Whether the row is no data. Undefined stands for one that is no text. It throws if the header is of no use. */
  takesAsHeader(row: string | undefined): boolean;
}

function having(method: string): (value: unknown) => boolean {
  return (value) => {
    if (typeof value === 'function') throw new Error('It is a function: call it, as in json().');
    const { name, [method]: action } = (value ?? {}) as Fields;
    return typeof name === 'string' && typeof action === 'function';
  };
}

export const aParser = rule('a parser, such as json() or { name, parse(text) {…} }', having('parse'));
export const aFormatter = rule('a formatter, such as json() or { name, format(record) {…} }', having('format'));
