import { randomUUID } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import type { TaskSnapshot } from '../engine/state/state-reader.js';
import { pages, type Row, type TaskStore } from '../engine/state/store.js';
import { codeOf, MillraceError, messageOf } from '../errors.js';
import type { Logger } from '../log.js';
import { Rocks } from './rocks.js';
import { snapshotOf, TaskRows } from './task-rows.js';

const VERSION = 1;
const IDENTITY = 'identity';
const CHECKPOINTS = ['checkpoint/', 'checkpoint0'] as const;

/** How much of its changelog a task's rows hold. */
export interface Checkpoint {
  /** Tells the changelog from an earlier topic of the same name. */
  readonly changelogId: string;
  /** The next offset to restore. */
  readonly offset: number;
  /** A wall time at which the rows lacked no deletion. */
  readonly at: number;
}

export interface TaskWrite {
  readonly task: string;
  readonly rows: readonly Row[];
  readonly checkpoint: Checkpoint;
}

/** A member's local copy of committed state: one RocksDB for all of its tasks. */
export class StateFolder {
  static async open(folder: string, log: Logger): Promise<StateFolder> {
    try {
      return await StateFolder.#open(folder);
    } catch (error) {
      if (codeOf(error) !== 'STATE_DAMAGED') throw error;
      log.warn(
        { code: 'STATE_DAMAGED', folder },
        `The state in ${folder} is damaged, and will be rebuilt from the changelog.`,
      );
      await rm(folder, { recursive: true, force: true });
      return StateFolder.#open(folder);
    }
  }

  static async #open(folder: string): Promise<StateFolder> {
    await mkdir(folder, { recursive: true }).catch((error: unknown) => {
      throw new MillraceError(
        'STATE_FAILED',
        `Cannot make the state folder: ${messageOf(error)}. Choose another --state-dir.`,
      );
    });
    const rocks = await Rocks.open(folder);
    try {
      const checkpoints = new Map<string, Checkpoint>();
      const instanceId = await identityOf(rocks, folder);
      for await (const page of pages(rocks, ...CHECKPOINTS)) {
        for (const [key, value] of page) checkpoints.set(key.slice(CHECKPOINTS[0].length), JSON.parse(value));
      }
      return new StateFolder(folder, rocks, instanceId, checkpoints);
    } catch (error) {
      await rocks.close();
      throw error;
    }
  }

  private constructor(
    readonly folder: string,
    private readonly rocks: Rocks,
    /** Stays the same across restarts. It is the member's static id, and ends its transactional id. */
    readonly instanceId: string,
    /** By task, for every task that has rows here. */
    readonly checkpoints: Map<string, Checkpoint>,
  ) {}

  storeOf(task: string): TaskStore {
    return new TaskRows(this.rocks, task);
  }

  snapshotOf(task: string): TaskSnapshot {
    return snapshotOf(this.rocks, task);
  }

  /** Writes rows together with the checkpoints that describe them. */
  async write(writes: readonly TaskWrite[]): Promise<void> {
    await this.rocks.write(
      writes.flatMap(({ task, rows, checkpoint }): Row[] => [
        ...new TaskRows(this.rocks, task).placed(rows),
        [CHECKPOINTS[0] + task, JSON.stringify(checkpoint)],
      ]),
    );
    for (const { task, checkpoint } of writes) this.checkpoints.set(task, checkpoint);
  }

  async wipe(task: string): Promise<void> {
    await this.rocks.write([[CHECKPOINTS[0] + task, undefined]], new TaskRows(this.rocks, task).range);
    this.checkpoints.delete(task);
  }

  /** Closes it, and leaves only the member's id. With that, the next start takes this member's place at once. */
  async discard(): Promise<void> {
    await this.close();
    await rm(this.folder, { recursive: true, force: true });
    const rocks = await Rocks.open(this.folder);
    const identity = { version: VERSION, instanceId: this.instanceId };
    await rocks.write([[IDENTITY, JSON.stringify(identity)]]).finally(() => rocks.close());
  }

  close(): Promise<void> {
    return this.rocks.close();
  }
}

export async function identityOf(rocks: Rocks, folder: string): Promise<string> {
  const [stored] = await rocks.get([IDENTITY]);
  const identity = stored === undefined ? { version: VERSION, instanceId: randomUUID() } : JSON.parse(stored);
  if (identity.version !== VERSION) {
    throw new MillraceError(
      'NEWER_FORMAT',
      `The state folder ${folder} has format version ${identity.version}, and this Millrace reads version ${VERSION}. ` +
        'Upgrade Millrace.',
    );
  }
  if (stored === undefined) await rocks.write([[IDENTITY, JSON.stringify(identity)]]);
  return identity.instanceId;
}
