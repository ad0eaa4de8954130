import { randomUUID } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Spill } from '../engine/shuffle/origin-queue.js';
import { MillraceError, messageOf } from '../errors.js';

const SEGMENT_BYTES = 64 * 1024 * 1024;

interface Segment {
  readonly descriptor: number;
  bytes: number;
  unread: number;
}

/** Holds what waits for a slow upstream task. Its files have no names, so not even a crash leaves them behind. */
export class FileSpill implements Spill {
  readonly #segments = new Set<Segment>();
  #current: Segment | undefined;

  constructor(
    private readonly folder: string,
    readonly after: number,
  ) {}

  put(text: string): () => string {
    const bytes = Buffer.from(text);
    const segment = this.#append(bytes);
    const [position, length] = [segment.bytes, bytes.length];
    segment.bytes += length;
    segment.unread++;
    return this.#readerOf(segment, position, length);
  }

  close(): void {
    for (const segment of this.#segments) this.#drop(segment);
  }

  #append(bytes: Buffer): Segment {
    try {
      if (!this.#current || this.#current.bytes > SEGMENT_BYTES) {
        mkdirSync(this.folder, { recursive: true });
        const path = join(this.folder, `spill-${randomUUID()}`);
        this.#current = { descriptor: openSync(path, 'wx+', 0o600), bytes: 0, unread: 0 };
        this.#segments.add(this.#current);
        unlinkSync(path);
      }
      writeFileSync(this.#current.descriptor, bytes);
      return this.#current;
    } catch (error) {
      throw new MillraceError(
        'STATE_FAILED',
        `Cannot keep waiting events in ${this.folder}: ${messageOf(error)}. Check its disk.`,
      );
    }
  }

  /** A method of its own, so that the closure does not keep the text alive. */
  #readerOf(segment: Segment, position: number, length: number): () => string {
    return () => {
      const bytes = Buffer.allocUnsafe(length);
      readSync(segment.descriptor, bytes, 0, length, position);
      if (--segment.unread === 0) this.#drop(segment);
      return bytes.toString();
    };
  }

  #drop(segment: Segment): void {
    closeSync(segment.descriptor);
    this.#segments.delete(segment);
    if (segment === this.#current) this.#current = undefined;
  }
}
