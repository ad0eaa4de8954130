import { setImmediate as nextTick } from 'node:timers/promises';
import type { Counts } from '../../engine/counts.js';
import type { Meters } from '../../engine/meters.js';
import type { Output } from '../../engine/ports.js';
import { LocalShuffle, type Outlook } from '../../engine/shuffle/local-shuffle.js';
import type { InputSettings } from '../../engine/steps/source.js';
import type { TaskHost } from '../../engine/task/host.js';
import { waitUntilMet } from '../../engine/task/preparation.js';
import type { Task } from '../../engine/task/task.js';
import { TaskSet } from '../../engine/task-set.js';
import { MillraceError } from '../../errors.js';
import { type Logger, warnOnce } from '../../log.js';
import { ScratchStore } from '../../store/scratch-store.js';
import type { Topology } from '../../topology/graph.js';
import { tableFiles } from '../files/table-files.js';

/** Takes all that comes out of a bounded run: to print it, to compare it, or to write it to Kafka. */
export interface BoundedOutput extends Output {
  /** Whether its reader has gone, which ends the run. */
  readonly closed?: boolean;
  /** The run may say how to order what its tasks write at one clock. */
  breakTiesBy?(serialOf: (task: Task) => number): void;
  /** Called between batches. With `caughtUp`, every stage has got as far as it can. */
  flush(caughtUp: boolean): Promise<void>;
}

export interface BoundedSettings extends InputSettings, Pick<TaskHost, 'watchdog'> {
  /** Where state goes if it outgrows the cache. */
  readonly scratchDir: string;
  readonly cacheBytes: number;
  /** The run adds to these. */
  readonly counts: Counts;
  readonly meters?: Meters;
  readonly log: Logger;
  /** Ends the input early, and any wait. */
  readonly signal: AbortSignal;
  /** Called between batches. What it throws ends the run at once. */
  onProgress?(): void;
  /** By default, a step waits for what it needs without end. */
  readonly meet?: TaskHost['meet'];
}

/** A task set for input that ends, as files and ranges do. Its state touches the disk only if it outgrows the cache. */
export class BoundedRun {
  readonly set: TaskSet;
  readonly shuffle = new LocalShuffle();
  readonly #store: ScratchStore;

  constructor(
    topology: Topology,
    private readonly output: BoundedOutput,
    private readonly settings: BoundedSettings,
    wallClock: () => number,
  ) {
    const store = new ScratchStore(settings.scratchDir);
    this.#store = store;
    this.set = new TaskSet(
      topology,
      {
        output,
        shuffle: this.shuffle,
        commit: {
          storeOf: (task) => store.part(task),
          async write(cut) {
            for (const { task, rows } of cut) await store.write(task.name, rows);
          },
        },
      },
      {
        ...settings,
        meet: settings.meet ?? waitingUntilStopped(settings),
        warn: warnOnce(settings.log),
        tableFiles,
        checkpoint: () => this.#checkpoint(false),
        wallClock,
      },
    );
  }

  openLaterStages(partitionCountOf: (step: string) => number): Promise<void> {
    return this.shuffle.open(this.set, partitionCountOf);
  }

  /** Takes the later stages as far as they can go, and hands on what all tasks have written. */
  async catchUp(outlook: Outlook): Promise<void> {
    await this.shuffle.drain(outlook);
    await this.#checkpoint(true);
  }

  /** For a task whose input has ended. */
  async discard({ name }: Task): Promise<void> {
    await this.set.spill();
    this.set.close(name);
    await this.#store.clear(name);
  }

  async close(): Promise<void> {
    for (const { name } of this.set.tasks) this.set.close(name);
    await this.#store.discard();
  }

  async #checkpoint(caughtUp: boolean): Promise<void> {
    await this.set.spill();
    await this.output.flush(caughtUp);
    // Fetches and signals get their turn.
    await nextTick();
    this.settings.onProgress?.();
  }
}

function waitingUntilStopped({ log, signal, meters }: BoundedSettings): TaskHost['meet'] {
  return (need) =>
    waitUntilMet(need, log, signal, meters).catch((error: unknown) => {
      if (error !== signal.reason) throw error;
      throw new MillraceError('STOPPED', `Stopped while step "${need.step}" was waiting, so the output is not whole.`);
    });
}
