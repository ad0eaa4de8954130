import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Row, TaskStore } from '../engine/store.js';
import { Rocks } from './rocks.js';

/** Takes the state that outgrows the cache, for as long as one task runs. Until then, it touches no disk. */
export class ScratchStore implements TaskStore {
  #folder: string | undefined;
  #rocks: Rocks | undefined;

  constructor(private readonly parent: string) {}

  async get(keys: readonly string[]): Promise<(string | undefined)[]> {
    return this.#rocks?.get(keys) ?? keys.map(() => undefined);
  }

  async scan(from: string, to: string, limit: number): Promise<[string, string][]> {
    return this.#rocks?.scan(from, to, limit) ?? [];
  }

  async write(rows: readonly Row[]): Promise<void> {
    if (!this.#rocks) {
      await mkdir(this.parent, { recursive: true });
      this.#folder = await mkdtemp(join(this.parent, 'millrace-'));
      this.#rocks = await Rocks.open(this.#folder);
    }
    await this.#rocks.write(rows);
  }

  async discard(): Promise<void> {
    await this.#rocks?.close();
    if (this.#folder) await rm(this.#folder, { recursive: true, force: true });
  }
}
