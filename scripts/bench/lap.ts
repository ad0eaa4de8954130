import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Figures {
  readonly perSecond: number;
  readonly perCpuSecond: number;
  readonly peakMib: number;
}

const TICKS_PER_SECOND = 100;
const LAST_COMMIT = 3000;
const LONGEST_LAP = 900_000;

/** Watches a runner from outside. */
export class Stopwatch {
  #peakMib = 0;
  readonly #deadline = performance.now() + LONGEST_LAP;

  constructor(private readonly runner: ChildProcess) {}

  /** Waits until `progress` gives at least `goal`. */
  async until(progress: () => Promise<number>, goal: number): Promise<Sample> {
    for (const { runner } = this; performance.now() < this.#deadline; await sleep(100)) {
      const done = await progress();
      const ending = runner.exitCode ?? runner.signalCode;
      if (ending !== null) throw new Error(`The runner exited with ${ending}.`);
      const now = { done, seconds: performance.now() / 1000, ...usageOf(runner) };
      this.#peakMib = Math.max(this.#peakMib, now.mib);
      if (done >= goal) return now;
    }
    throw new Error('The lap took more than 15 minutes.');
  }

  figures(records: number, from: Sample, to: Sample): Figures {
    return {
      perSecond: records / (to.seconds - from.seconds),
      perCpuSecond: records / (to.cpu - from.cpu),
      peakMib: this.#peakMib,
    };
  }
}

/** Times a runner by its committed offsets. The first third is warm-up, and does not count. */
export async function timeLap(runner: ChildProcess, total: number, committed: () => Promise<number>): Promise<Figures> {
  const watch = new Stopwatch(runner);
  try {
    const warm = await watch.until(committed, total / 3);
    if (warm.done > (2 * total) / 3) throw new Error('Commits are too rare to time. Give more --records.');
    const end = await watch.until(committed, total);
    // Markers count among a repartition's offsets, so its last few records may be still to come.
    await sleep(LAST_COMMIT);
    return watch.figures(total - warm.done, warm, end);
  } finally {
    await stop(runner);
  }
}

export async function stop(runner: ChildProcess): Promise<void> {
  if (runner.kill('SIGKILL')) await once(runner, 'exit');
}

export type Sample = ReturnType<typeof usageOf> & { done: number; seconds: number };

/** The CPU seconds and the resident memory of a process and its workers. */
export function usageOf({ pid }: ChildProcess): { cpu: number; mib: number } {
  const workers = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean);
  return [`${pid}`, ...workers].map(ownUsageOf).reduce((a, b) => ({ cpu: a.cpu + b.cpu, mib: a.mib + b.mib }));
}

function ownUsageOf(pid: string): { cpu: number; mib: number } {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const [user, system] = stat
    .slice(stat.lastIndexOf(') ') + 2)
    .split(' ')
    .slice(11, 13);
  const kib = /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
  return { cpu: (Number(user) + Number(system)) / TICKS_PER_SECOND, mib: Number(kib) / 1024 };
}

export const sum = (numbers: readonly number[]): number => numbers.reduce((total, each) => total + each, 0);

export function median(numbers: number[]): number {
  const sorted = numbers.toSorted((a, b) => a - b);
  return ((sorted[sorted.length >> 1] as number) + (sorted[(sorted.length - 1) >> 1] as number)) / 2;
}

/** Of the medians. */
export function ratioOf(laps: readonly Figures[], base: readonly Figures[], figure: keyof Figures): string {
  const [own, other] = [laps, base].map((each) => median(each.map((lap) => lap[figure])));
  return `${((own as number) / (other as number)).toFixed(2)}×`;
}
