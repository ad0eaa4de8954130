/** What pacing must know of a task. */
export interface Pace {
  /** Whether it feeds a repartition, and has a backlog. */
  readonly isPaced: boolean;
  readonly clock: number;
  /** Whether a turn would find records to process. */
  readonly hasInput: boolean;
  /** When it last had records, on `performance.now()`. */
  readonly workedAt: number;
}

/** About how many records the paced tasks may be apart, all together. */
const SPREAD = 16 * 1024;
const LEAST_BATCH = 32;
/** A task that is ahead may have outputs that wait for nobody. So every so many turns, or milliseconds, one is free. */
const [FREE_TURN, FREE_AFTER] = [16, 50];
/** The longest that the others wait for the slowest one's fetch. */
const LONGEST_HOLD = 1000;

/**
 * Shares turns out. On a backlog, the tasks that feed a repartition keep pace with the one whose clock is lowest. What
 * they sent ahead of it would only wait in the next stage, at last on disk.
 */
export class Pacer {
  /** How long until a task that was held back in the last round may go on. */
  dueIn = Infinity;
  #turns = 0;
  #freeTurns = 0;
  #freedAt = 0;

  constructor(private readonly now: () => number = () => performance.now()) {}

  /** The turns of one round, each with the most records that it may take. `awaitsMore` says that slower tasks may come. */
  *round<T extends Pace>(tasks: Iterable<T>, awaitsMore: boolean): Generator<[task: T, most: number]> {
    const paced: T[] = [];
    for (const task of tasks) {
      if (task.isPaced) paced.push(task);
      else yield [task, Infinity];
    }
    const most = Math.max(LEAST_BATCH, Math.floor(SPREAD / paced.length));
    for (let n = 0; n < paced.length; n++) {
      const now = this.now();
      const slowest = awaitsMore ? undefined : slowestOf(paced, now);
      const isFree = slowest?.hasInput ? ++this.#turns % FREE_TURN === 0 : now - this.#freedAt >= FREE_AFTER;
      if (isFree) {
        this.#freedAt = now;
        yield [paced[this.#freeTurns++ % paced.length] as T, most];
      } else if (slowest?.hasInput) yield [slowest, most];
      else {
        this.dueIn = this.#freedAt + FREE_AFTER - now;
        return;
      }
    }
    this.dueIn = paced.length > 0 ? FREE_AFTER : Infinity;
  }
}

function slowestOf<T extends Pace>(tasks: readonly T[], now: number): T | undefined {
  let slowest: T | undefined;
  let lowest = Infinity;
  for (const task of tasks) {
    const { clock } = task;
    if (clock < lowest && task.isPaced && (task.hasInput || now - task.workedAt < LONGEST_HOLD)) {
      slowest = task;
      lowest = clock;
    }
  }
  return slowest;
}
