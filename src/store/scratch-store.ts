import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Row, TaskStore } from '../engine/state/store.js';
import { MillraceError, messageOf } from '../errors.js';
import { Rocks } from './rocks.js';
import { SwapFile } from './swap-file.js';
import { TaskRows } from './task-rows.js';

/** One temporary RocksDB, in named parts, for what outgrows memory. Until something does, it touches no disk. */
export class ScratchStore {
  readonly #swap: SwapFile;
  #folder: string | undefined;
  #opening: Promise<Rocks> | undefined;

  constructor(private readonly parent: string) {
    this.#swap = new SwapFile(parent);
  }

  /** No name, with a slash added, may be the start of another. */
  part(name: string): TaskStore {
    const rows = async (): Promise<TaskRows | undefined> => this.#opening && new TaskRows(await this.#opening, name);
    return {
      swap: this.#swap,
      get: async (keys) => (await rows())?.get(keys) ?? keys.map(() => undefined),
      scan: async (from, to, limit) => (await rows())?.scan(from, to, limit) ?? [],
    };
  }

  async write(part: string, rows: readonly Row[]): Promise<void> {
    this.#opening ??= this.#open();
    const rocks = await this.#opening;
    await rocks.write(new TaskRows(rocks, part).placed(rows));
  }

  async clear(part: string): Promise<void> {
    const rocks = await this.#opening;
    await rocks?.write([], new TaskRows(rocks, part).range);
  }

  async discard(): Promise<void> {
    this.#swap.close();
    const rocks = await this.#opening?.catch(() => undefined);
    await rocks?.close();
    if (this.#folder) await rm(this.#folder, { recursive: true, force: true });
  }

  async #open(): Promise<Rocks> {
    this.#folder = await scratchFolder(this.parent);
    return Rocks.open(this.#folder);
  }
}

/** A new folder that only this user can read. The caller removes it. */
export async function scratchFolder(parent: string): Promise<string> {
  try {
    await mkdir(parent, { recursive: true });
    return await mkdtemp(join(parent, 'millrace-'));
  } catch (error) {
    throw new MillraceError(
      'STATE_FAILED',
      `Cannot make a temporary folder: ${messageOf(error)}. Choose another --state-dir.`,
    );
  }
}
