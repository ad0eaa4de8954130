import { randomUUID } from 'node:crypto';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Row } from '../engine/store.js';
import { MillraceError } from '../errors.js';
import type { DeliveryContext } from '../relay/deliver.js';
import { Rocks } from '../store/rocks.js';
import type { Topology } from '../topology/graph.js';
import { sharedController } from '../waiting.js';
import type { DeadLetterOutput } from './dead-letter-output.js';
import type { InputFile } from './inputs.js';
import { LocalSinks } from './local-sinks.js';

/** The sink connectors of a run on files. What waits for them lies in a scratch RocksDB. */
export class ScratchSinks extends LocalSinks {
  readonly #stopping = sharedController();

  static async open(
    topology: Topology,
    files: readonly InputFile[],
    parent: string,
    deadLetters: DeadLetterOutput,
    context: DeliveryContext,
  ): Promise<ScratchSinks> {
    await mkdir(parent, { recursive: true });
    const folder = await mkdtemp(join(parent, 'millrace-'));
    const rocks = await Rocks.open(folder);
    const sinks = new ScratchSinks(folder, rocks);
    // A second run on the same files gives its events the same ids, so a service can tell that they are repeats.
    const repeatable = files.every(({ size }) => size !== undefined);
    const identity = files.map(({ name, size, modified }) => [resolve(name), size, modified]);
    const id = repeatable ? JSON.stringify([topology.id, identity]) : randomUUID();
    context.signal.addEventListener('abort', () => sinks.#stopping.abort());
    await sinks.start(
      topology,
      {
        rocks,
        id,
        fullBatches: repeatable,
        async commit(_rows, letters) {
          for (const letter of letters) deadLetters.add(letter);
          await deadLetters.flush();
        },
      },
      { ...context, signal: sinks.#stopping.signal },
    );
    return sinks;
  }

  private constructor(
    private readonly folder: string,
    private readonly rocks: Rocks,
  ) {
    super();
  }

  async flush(): Promise<void> {
    const rows: Row[] = [];
    const landed = this.takeRows(rows);
    if (rows.length > 0) await this.rocks.write(rows);
    landed();
  }

  /** Waits until all is delivered. */
  async drain(): Promise<void> {
    this.finish();
    await this.done.catch((error: unknown) => {
      if (!this.#stopping.signal.aborted) throw error;
      throw new MillraceError(
        'STOPPED',
        'Stopped before every sink had all of its events. Run it again on the same files.',
      );
    });
  }

  async close(): Promise<void> {
    this.#stopping.abort();
    await this.settled;
    await this.rocks.close();
    await rm(this.folder, { recursive: true, force: true });
  }
}
