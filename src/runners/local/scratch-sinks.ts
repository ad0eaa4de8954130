import { rm } from 'node:fs/promises';
import { sharedController } from '../../async/abort.js';
import type { DeliveryContext } from '../../connectors/runtime/deliver.js';
import type { Row } from '../../engine/state/store.js';
import { MillraceError } from '../../errors.js';
import { Rocks } from '../../store/rocks.js';
import { scratchFolder } from '../../store/scratch-store.js';
import type { Topology } from '../../topology/graph.js';
import type { LocalQueues } from './local-queue.js';
import { LocalSinks } from './local-sinks.js';

/** The sink connectors of a bounded run. What waits for them lies in a scratch RocksDB. */
export class ScratchSinks extends LocalSinks {
  readonly #stopping = sharedController();

  /** `delivered` has the rows that an earlier run of the same events committed. */
  static async open(
    topology: Topology,
    parent: string,
    queues: Omit<LocalQueues, 'rocks'>,
    context: DeliveryContext,
    delivered: readonly Row[] = [],
  ): Promise<ScratchSinks> {
    const folder = await scratchFolder(parent);
    const rocks = await Rocks.open(folder);
    if (delivered.length > 0) await rocks.write(delivered);
    const sinks = new ScratchSinks(folder, rocks);
    context.signal.addEventListener('abort', () => sinks.#stopping.abort());
    await sinks.start(topology, { ...queues, rocks }, { ...context, signal: sinks.#stopping.signal });
    return sinks;
  }

  private constructor(
    private readonly folder: string,
    private readonly rocks: Rocks,
  ) {
    super();
  }

  /** Stores what has been added. If it `holds` that back, the sinks get it with a later flush. */
  async flush(holds = false): Promise<void> {
    const rows: Row[] = [];
    const landed = this.takeRows(rows);
    if (rows.length > 0) await this.rocks.write(rows);
    if (!holds) landed();
  }

  /** Waits until all is delivered. */
  async drain(): Promise<void> {
    this.finish();
    await this.done.catch((error: unknown) => {
      if (!this.#stopping.signal.aborted) throw error;
      throw new MillraceError(
        'STOPPED',
        'Stopped before every sink had all of its events. Run it again on the same input.',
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
