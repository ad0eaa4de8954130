import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { type Counts, noCounts, settled } from '../engine/counts.js';
import type { DeadLetter } from '../engine/dead-letter.js';
import { Meters, type StepMeter } from '../engine/meters.js';
import type { SeriesFigures } from '../engine/series.js';
import type { Task } from '../engine/task/task.js';
import type { Topology } from '../topology/graph.js';
import {
  type BrokerFigures,
  type Departure,
  type LetterFigures,
  type MemberFigures,
  type Observed,
  type Sample,
  type Snapshot,
  type StandbyFigures,
  type StepFigures,
  type TaskFigures,
  TIMING_BOUNDS,
} from './observed.js';
import { recordFilter } from './record-filter.js';
import { letterFiguresOf, Sampler } from './samples.js';

/** What only a runner knows about itself. */
interface Probe {
  tasks(): TaskFigures[];
  /** What it is waiting for, if it is not ready. */
  unready?(): string | undefined;
  /** Why its tasks do not run, if that has lasted. */
  paused?(): string | undefined;
  brokers?(): BrokerFigures[];
  departures?(): Departure[];
  /** In milliseconds. */
  outage?(): number;
  throttled?(): number;
  standbys?(): StandbyFigures[];
  members?(): Promise<MemberFigures[]>;
  readonly folder?: string;
}

const STUCK_AFTER = 60_000;
const LETTERS_KEPT = 20;
const DISK_EVERY = 10_000;

/** Gathers the figures of one run in this thread. */
export class RunStats implements Observed {
  readonly counts: Counts = noCounts();
  /** Set if somebody is watching. */
  readonly meters: Meters | undefined;
  probe: Probe = { tasks: () => [], unready: () => 'starting' };
  finished = false;
  rebalances = 0;
  failedCommits = 0;
  /** Kept by the runs that have no topic for dead letters. */
  firstDeadLetter: DeadLetter | undefined;
  readonly #commits = { count: 0, seconds: 0, buckets: TIMING_BOUNDS.map(() => 0) };
  readonly #letters: LetterFigures[] = [];
  readonly #samplers = new Map<string, Sampler>();
  #disk = { bytes: 0, at: -Infinity };

  constructor(
    readonly topology: Topology,
    private readonly mode: Snapshot['mode'],
    isWatched: boolean,
  ) {
    this.meters = isWatched ? new Meters((letter) => this.#keep(letter)) : undefined;
  }

  noteCommit(milliseconds: number): void {
    const commits = this.#commits;
    commits.count++;
    commits.seconds += milliseconds / 1000;
    commits.buckets = commits.buckets.map((count, n) => count + Number(milliseconds / 1000 <= (TIMING_BOUNDS[n] ?? 0)));
  }

  async snapshot(): Promise<Snapshot> {
    const wait = this.meters?.longestWait;
    const waited = performance.now() - (wait?.since ?? Infinity);
    return {
      mode: this.mode,
      stuck: waited > STUCK_AFTER ? `waiting for ${wait?.what} since ${Math.round(waited / 1000)} s ago` : undefined,
      unready: this.probe.unready?.(),
      outage: (this.probe.outage?.() ?? 0) / 1000,
      paused: this.probe.paused?.(),
      brokers: this.probe.brokers?.() ?? [],
      departures: this.probe.departures?.() ?? [],
      holdUps: this.meters?.holdUps ?? [],
      failures: [...(this.meters?.steps ?? [])].flatMap(([step, { recent }]) =>
        recent.dead > 0 ? { step, ...recent } : [],
      ),
      finished: this.finished,
      counts: settled(this.counts),
      steps: Object.fromEntries(this.topology.steps.map(({ name }) => [name, stepFiguresOf(this.meters?.of(name))])),
      tasks: this.probe.tasks(),
      standbys: this.probe.standbys?.() ?? [],
      commits: { ...this.#commits },
      failedCommits: this.failedCommits,
      throttled: (this.probe.throttled?.() ?? 0) / 1000,
      rebalances: this.rebalances,
      diskBytes: this.#diskBytes(),
      deadLetters: [...this.#letters],
    };
  }

  async sample(step: string, max: number, milliseconds: number, where: readonly string[] = []): Promise<Sample[]> {
    const found = this.topology.steps.find(({ name }) => name === step);
    if (!found || !this.meters) return [];
    const key = JSON.stringify([step, max, where]);
    const sampler =
      this.#samplers.get(key) ??
      new Sampler(found, this.meters.of(step), max, recordFilter(where), () => this.#samplers.delete(key));
    this.#samplers.set(key, sampler);
    return sampler.take(milliseconds);
  }

  async series(): Promise<SeriesFigures[]> {
    return this.meters?.series.figures ?? [];
  }

  async members(): Promise<MemberFigures[]> {
    return this.probe.members?.() ?? [];
  }

  #keep(letter: DeadLetter): void {
    if (this.#letters.push(letterFiguresOf(letter)) > LETTERS_KEPT) this.#letters.shift();
  }

  /** Measured in the background, so that a disk that hangs cannot hold the answer back. */
  #diskBytes(): number {
    const { folder } = this.probe;
    if (folder !== undefined && performance.now() - this.#disk.at > DISK_EVERY) {
      this.#disk.at = performance.now();
      void sizeOf(folder).then((bytes) => Object.assign(this.#disk, { bytes }));
    }
    return this.#disk.bytes;
  }
}

/** What any runner can say of a task. */
export function taskFiguresOf({ input, clock, caches, steps }: Task): TaskFigures {
  return {
    topic: input.topic,
    partition: input.partition,
    lag: undefined,
    clock: clock > 0 ? clock : undefined,
    openKeys: Object.fromEntries(steps.map(({ step, cache }) => [step.name, cache.openKeys])),
    cacheBytes: [...caches.values()].reduce((sum, { bytes }) => sum + bytes, 0),
    restoring: undefined,
    heldBy: undefined,
  };
}

/** For what has no task, or none yet. */
export function bareFigures({ topic, partition }: Pick<TaskFigures, 'topic' | 'partition'>): TaskFigures {
  const unknown = { lag: undefined, clock: undefined, restoring: undefined, heldBy: undefined };
  return { topic, partition, openKeys: {}, cacheBytes: 0, ...unknown };
}

function stepFiguresOf(meter: StepMeter | undefined): StepFigures {
  const { received = 0, written = 0, dropped = 0, dead = 0, retries = 0, ports = [] } = meter ?? {};
  const sent = Object.fromEntries([...ports].map(([name, port]) => [name, port.sent]));
  return { received, sent, written, dropped, dead, retries };
}

async function sizeOf(folder: string): Promise<number> {
  const names = await readdir(folder).catch(() => []);
  // RocksDB deletes files as it goes.
  const files = await Promise.all(names.map((name) => stat(join(folder, name)).catch(() => undefined)));
  return files.reduce((sum, file) => sum + (file?.size ?? 0), 0);
}
