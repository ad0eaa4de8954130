import { randomUUID } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import type { Slot, Swap } from '../engine/state/store.js';
import { MillraceError, messageOf } from '../errors.js';

const LEAST_ROOM = 1024;

interface OpenFile {
  readonly descriptor: number;
  /** By their room, which is a power of two: the positions that can be used again. */
  readonly free: Map<number, number[]>;
  end: number;
  used: number;
}

interface Extent {
  readonly file: OpenFile;
  readonly position: number;
  readonly room: number;
}

/** Holds bytes that are out of memory for now. The file has no name, so not even a crash leaves it behind. */
export class SwapFile implements Swap {
  /** There is one only while it holds something. */
  #file: OpenFile | undefined;
  /** A task that is closed or has failed drops its slots, and does not free them. */
  readonly #dropped = new FinalizationRegistry<Extent>((extent) => this.#free(extent));

  constructor(private readonly folder: string) {}

  /** How far the file reaches. */
  get bytes(): number {
    return this.#file?.end ?? 0;
  }

  put(bytes: Uint8Array): Slot {
    try {
      const extent = this.#allocate(bytes.length);
      for (let at = 0; at < bytes.length; )
        at += writeSync(extent.file.descriptor, bytes, at, bytes.length - at, extent.position + at);
      return this.#slotOf(extent, bytes.length);
    } catch (error) {
      throw this.#failure(error);
    }
  }

  close(): void {
    if (this.#file) closeSync(this.#file.descriptor);
    this.#file = undefined;
  }

  #allocate(length: number): Extent {
    this.#file ??= this.#open();
    const file = this.#file;
    const room = Math.max(LEAST_ROOM, 2 ** Math.ceil(Math.log2(length)));
    const position = file.free.get(room)?.pop() ?? file.end;
    file.end = Math.max(file.end, position + room);
    file.used++;
    return { file, position, room };
  }

  #open(): OpenFile {
    mkdirSync(this.folder, { recursive: true });
    const path = join(this.folder, `swap-${randomUUID()}`);
    const descriptor = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
    return { descriptor, free: new Map(), end: 0, used: 0 };
  }

  /** A method of its own, so that the closures do not keep the bytes alive. */
  #slotOf(extent: Extent, length: number): Slot {
    const slot: Slot = {
      read: () => this.#read(extent, length),
      free: () => {
        if (this.#dropped.unregister(slot)) this.#free(extent);
      },
    };
    this.#dropped.register(slot, extent, slot);
    return slot;
  }

  #read({ file, position }: Extent, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    try {
      if (file !== this.#file) throw new Error('the file has been closed');
      if (readSync(file.descriptor, bytes, 0, length, position) < length) throw new Error('the file is cut short');
    } catch (error) {
      throw this.#failure(error);
    }
    return bytes;
  }

  #free({ file, position, room }: Extent): void {
    if (file !== this.#file) return;
    const free = file.free.get(room) ?? [];
    free.push(position);
    file.free.set(room, free);
    if (--file.used === 0) this.close();
  }

  #failure(error: unknown): MillraceError {
    return new MillraceError(
      'STATE_FAILED',
      `Cannot use the scratch file in ${this.folder}: ${messageOf(error)}. Check its disk.`,
    );
  }
}
