import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { unlessGone } from '../find-files.js';
import {
  hashOf,
  isSeekable,
  type LineOptions,
  leadingNuls,
  type Place,
  readLines,
  START,
  textAt,
  WINDOW,
} from '../lines.js';
import type { Generation } from './generations.js';

/** How far one file has been read. It is stored under an id of its own, since names and inodes are used again. */
export interface Position extends Place {
  readonly host: string;
  /** The followed name, which the file may no longer have. */
  readonly path: string;
  /** Where that name led through its links. The first release did not store it. */
  readonly target?: string;
  readonly ino: number;
  /** The file's size and time when it was last read. What lies before that size keeps that time after a restart. */
  readonly size: number;
  readonly time: number;
  /** Set once a rotated file has been read to its end. */
  readonly done?: boolean;
  /** Of a table: its header so far, and that of the file before it. */
  readonly header?: readonly string[];
  readonly inherited?: readonly string[];
}

/** Whether a file is the one that a position belongs to, or else a copy of it. */
export async function fits({ file, stats }: Generation, position: Position, encoding?: string): Promise<boolean> {
  const length = Math.min(position.offset, WINDOW);
  const head = await textAt(file, 0, length, encoding);
  if (hashOf(head) !== position.head) return false;
  const isSame = stats.ino === position.ino;
  if (isSame && position.done && stats.size === position.size) return true;
  const before = await textAt(file, position.offset - length, length, encoding);
  // Lines that came between a copy and the truncation are missing from the copy. NULs are the start of any copy.
  return hashOf(before) === position.mark || (!isSame && before.length < length && head.some(Boolean));
}

/** Whether a file may be a copy of another that is still being made. */
export async function startsAs(copy: FileHandle, other: FileHandle, encoding?: string): Promise<boolean> {
  const { offset, text } = await openingOf(copy, encoding);
  return text.equals(await textAt(other, offset, text.length, encoding));
}

/** Knows a file again once it has been packed. */
export async function fingerprintOf(file: FileHandle, encoding?: string): Promise<string> {
  return hashOf((await openingOf(file, encoding)).text);
}

/** A file's first text, after the NULs that a truncation may have left. */
async function openingOf(file: FileHandle, encoding?: string): Promise<{ offset: number; text: Buffer }> {
  const text = await textAt(file, 0, 4 * WINDOW, encoding);
  if (text[0] !== 0) return { offset: 0, text };
  const offset = await leadingNuls(file, encoding);
  return { offset, text: await textAt(file, offset, 4 * WINDOW, encoding) };
}

export async function startsWith(file: FileHandle, start: Buffer, encoding?: string): Promise<boolean> {
  return start.equals(await textAt(file, 0, start.length, encoding));
}

/** For as long as a file starts with this, it has not been truncated. */
export async function startOf(path: string, encoding?: string): Promise<Buffer> {
  const file = await unlessGone(open(path, constants.O_RDONLY | constants.O_NONBLOCK));
  return file ? textAt(file, 0, WINDOW, encoding).finally(() => file.close()) : Buffer.alloc(0);
}

/** The place after a file's last whole line. */
export async function endOf({ file, stats }: Generation, options: LineOptions): Promise<Place> {
  let from = START;
  const offset = stats.size - 256 * WINDOW;
  if (offset > WINDOW && (await isSeekable(file, options.encoding)))
    from = {
      offset,
      head: hashOf(await textAt(file, 0, WINDOW)),
      mark: hashOf(await textAt(file, offset - WINDOW, WINDOW)),
    };
  for await (const [, place] of readLines(file, { key: '', from, isWhole: false, timestampAt: () => 0 }, options))
    from = place;
  return from;
}
