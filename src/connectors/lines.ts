import { createHash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { counted } from '../event/describe.js';
import { anEncoding, decoderOf } from '../formats/encoding.js';
import { isPlain, textOf } from '../formats/file-text.js';
import type { Table } from '../formats/format.js';
import { LineCutter } from '../formats/line-cutter.js';
import { either, listOf, someText, wholeNumber } from '../options.js';
import type { SourceRecord } from '../topology/connector.js';
import { type Cut, TableRows } from './table-rows.js';

export const MAX_LINE_BYTES = 4 * 1024 * 1024;
/** How much of a file's text a place's hashes cover. */
export const WINDOW = 1024;
const CHUNK = 512 * 1024;

/** The options that the readers of files share. */
export interface LineOptions {
  /** One glob or several. */
  readonly paths: string | readonly string[];
  /** The default is the step's name. */
  readonly tag?: string;
  /** The default is LF or CRLF. */
  readonly terminator?: string;
  /** A longer line is a dead letter. The default, and the most, is 4 MiB. */
  readonly maxLineBytes?: number;
  /** Of text that is neither UTF-8 nor UTF-16. */
  readonly encoding?: string;
}

export const LINE_RULES = {
  paths: { ...either(someText, listOf(someText)), required: true },
  tag: someText,
  terminator: someText,
  maxLineBytes: wholeNumber(1, MAX_LINE_BYTES),
  encoding: anEncoding,
};

/** The end of a line in a file's text, which is unpacked if the file is packed. */
export interface Place {
  readonly offset: number;
  /** How many lines lie before it. The first release did not store that, so they are then counted. */
  readonly line?: number;
  /** Hashes of the text's first bytes, and of those before the offset. They tell this file from another. */
  readonly head: string;
  readonly mark: string;
}

export const hashOf = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('base64url').slice(0, 16);
export const START: Place = { offset: 0, line: 0, head: hashOf(Buffer.alloc(0)), mark: hashOf(Buffer.alloc(0)) };

/** The file no longer holds what was read from it. */
export class Rewritten extends Error {}

export interface Reading {
  readonly key: string;
  /** The file's present name, if that is not the key. */
  readonly name?: string;
  readonly from: Place;
  /** Set if the file is a table. It must have seen all that lies before the place: see `tableRowsAt`. */
  readonly rows?: TableRows;
  /** Whether the file is finished, so that its last line needs no terminator. */
  readonly isWhole: boolean;
  timestampAt(offset: number): number;
}

/** Gives a file's lines, or a table's rows, from a place on, some at a time, each time with the place after them. */
export async function* readLines(
  file: FileHandle,
  reading: Reading,
  options: LineOptions,
): AsyncGenerator<[SourceRecord[], Place]> {
  const { from, rows, isWhole } = reading;
  let place = from;
  const line = from.line ?? (await linesBefore(file, from.offset, options));
  rows?.rewind();
  for await (const [cuts, placeAt] of cutLines(file, { ...reading, from: { ...from, line } }, options)) {
    const isLast = isWhole && cuts.length === 0;
    const records = rows ? rows.push(cuts, isLast) : cuts.map(({ record }) => record);
    const end = rows?.end ?? cuts.at(-1);
    if (!end || end.offset <= place.offset) continue;
    place = await placeAt(end);
    yield [records, place];
  }
}

/** The reader of a table's rows, as it stands at an offset. The header is known only by reading up to there. */
export async function tableRowsAt(
  file: FileHandle,
  offset: number,
  table: Table,
  options: LineOptions,
  inherited?: readonly string[],
): Promise<TableRows> {
  const rows = new TableRows(table, options.maxLineBytes ?? MAX_LINE_BYTES, inherited);
  let line = 0;
  for await (const cuts of cutsBefore(file, offset, options)) {
    rows.push(cuts, false);
    line += cuts.length;
  }
  if (offset > 0) rows.push([], true);
  rows.end = { offset, line };
  return rows;
}

async function linesBefore(file: FileHandle, offset: number, options: LineOptions): Promise<number> {
  let [position, lines] = [0, 0];
  const cutter = new LineCutter(1, () => void lines++, options.terminator);
  for await (const chunk of (await textFrom(file, 0, options.encoding)).chunks) {
    cutter.push(chunk.subarray(0, offset - position));
    position += chunk.length;
    if (position >= offset) break;
  }
  return lines;
}

async function* cutsBefore(file: FileHandle, offset: number, options: LineOptions): AsyncGenerator<Cut[]> {
  if (offset === 0) return;
  for await (const [cuts] of cutLines(file, { key: '', from: START, isWhole: false, timestampAt: () => 0 }, options)) {
    yield cuts.filter((cut) => cut.offset <= offset);
    if ((cuts.at(-1)?.offset ?? 0) >= offset) return;
  }
}

type End = Pick<Cut, 'offset' | 'line'>;

/** Each batch comes with a function that gives the place at the end of a line. Only the last batch is empty. */
async function* cutLines(
  file: FileHandle,
  { key, name, from, isWhole, timestampAt }: Reading,
  options: LineOptions,
): AsyncGenerator<[Cut[], (end: End) => Promise<Place>]> {
  const { terminator, maxLineBytes = MAX_LINE_BYTES } = options;
  let position = Math.max(0, from.offset - WINDOW);
  const { chunks, encoding } = await textFrom(file, position, options.encoding);
  const decode = decoderOf(encoding);
  const cuts: Cut[] = [];
  let [line, timestamp, text] = [from.line ?? 0, 0, Buffer.alloc(0)];
  let head = from.offset >= WINDOW ? from.head : undefined;

  function take(buffer: Buffer, start: number, end: number, length: number): void {
    const hasMark = !decode && buffer[start] === 0xef && buffer[start + 1] === 0xbb && buffer[start + 2] === 0xbf;
    const bytes = buffer.subarray(hasMark ? start + 3 : start, end);
    const value = decode?.(bytes) ?? bytes;
    let fault: string | undefined;
    if (length > end - start) fault = tooLong(length, maxLineBytes);
    else if (decode && typeof value !== 'string')
      fault = `The line is not valid ${encoding}. Check the source's encoding.`;
    line++;
    cuts.push({
      record: { key, value, timestamp, fault, line, file: name },
      offset: from.offset + cutter.consumed,
      line,
    });
  }
  const cutter = new LineCutter(maxLineBytes, take, terminator);

  /** `text` ends at the position. A row may have ended before it begins. */
  async function placeAt({ offset, line }: End): Promise<Place> {
    const [end, length] = [text.length - (position - offset), Math.min(offset, WINDOW)];
    const before =
      end >= length ? text.subarray(end - length, end) : await textAt(file, offset - length, length, options.encoding);
    const mark = hashOf(before);
    return { offset, line, head: offset < WINDOW ? mark : (head as string), mark };
  }

  for await (const chunk of chunks) {
    text = Buffer.concat([text.subarray(-WINDOW), chunk]);
    const known = Math.max(0, from.offset - position);
    position += chunk.length;
    if (position >= WINDOW) head ??= hashOf(text.subarray(0, WINDOW));
    if (position < from.offset) continue;
    if (known > 0 && (await placeAt({ offset: from.offset, line })).mark !== from.mark) throw new Rewritten();
    timestamp = timestampAt(from.offset + cutter.consumed);
    cutter.push(chunk.subarray(known));
    if (cuts.length > 0) yield [cuts.splice(0), placeAt];
  }
  if (position < from.offset) throw new Rewritten();
  if (isWhole) cutter.end();
  if (cuts.length > 0) yield [cuts.splice(0), placeAt];
  yield [[], placeAt];
}

/** How many NULs a file's text starts with. */
export async function leadingNuls(file: FileHandle, encoding?: string): Promise<number> {
  const nuls = Buffer.alloc(CHUNK);
  let count = 0;
  for await (const chunk of (await textFrom(file, 0, encoding)).chunks) {
    const first = chunk.equals(nuls.subarray(0, chunk.length)) ? -1 : chunk.findIndex(Boolean);
    if (first >= 0) return count + first;
    count += chunk.length;
  }
  return count;
}

/** Some of a file's text, or less if it ends first. */
export async function textAt(file: FileHandle, offset: number, length: number, encoding?: string): Promise<Buffer> {
  let text = Buffer.alloc(0);
  if (length === 0) return text;
  for await (const chunk of (await textFrom(file, offset, encoding, length)).chunks) {
    text = Buffer.concat([text, chunk]);
    if (text.length >= length) break;
  }
  return text.subarray(0, length);
}

/** Whether the file's offsets are those of its text. */
export async function isSeekable(file: FileHandle, encoding = ''): Promise<boolean> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(4), 0, 4, 0);
  return isPlain(buffer.subarray(0, bytesRead)) && !/^(?:utf.?(?:16|32)|ucs)/i.test(encoding);
}

async function textFrom(file: FileHandle, offset: number, given?: string, size = CHUNK): ReturnType<typeof textOf> {
  if (await isSeekable(file, given)) return { chunks: bytesFrom(file, offset, size), encoding: given };
  const { chunks, encoding } = await textOf(bytesFrom(file, 0, CHUNK), given);
  async function* skipping(left: number): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      if (chunk.length > left) yield chunk.subarray(left);
      left = Math.max(0, left - chunk.length);
    }
  }
  return { chunks: skipping(offset), encoding };
}

/** Each read overlaps the one before, so a file that is truncated and filled again meanwhile gives no torn line. */
async function* bytesFrom(file: FileHandle, offset: number, most: number): AsyncGenerator<Buffer> {
  const { size } = await file.stat();
  for (let at = offset, seen: Buffer = Buffer.alloc(0); at < size; ) {
    const buffer = Buffer.allocUnsafe(seen.length + Math.min(most, size - at));
    const { bytesRead } = await file.read(buffer, 0, buffer.length, at - seen.length);
    if (bytesRead <= seen.length || !seen.equals(buffer.subarray(0, seen.length))) throw new Rewritten();
    yield buffer.subarray(seen.length, bytesRead);
    at += bytesRead - seen.length;
    seen = buffer.subarray(Math.max(0, bytesRead - WINDOW), bytesRead);
  }
}

export function tooLong(length: number, limit: number): string {
  return `The line has ${counted(length, 'byte')}, and the limit is ${counted(limit, 'byte')}, so only its start is here.`;
}
