import { setTimeout as sleep } from 'node:timers/promises';
import { sharedController } from '../../../async/abort.js';
import { addCounts, type Counts, noCounts } from '../../../engine/counts.js';
import { MillraceError, UsageError } from '../../../errors.js';
import type { Logger } from '../../../log.js';
import type { Job } from './protocol.js';
import { WorkerProcess } from './worker-process.js';

/** Longer than a hand-over and a last commit may take. */
const STOP_WITHIN = 20_000;
/** A worker that dies this young, so many times in a row, would do so for ever. */
const [YOUNG, MOST_DEATHS] = [10_000, 5];

/** The workers of one command. Each is a member of the group, and one that dies is replaced. */
export class Supervisor {
  /** By number, from 1. */
  readonly workers = new Map<number, WorkerProcess>();
  readonly #stopping = sharedController();

  constructor(
    readonly size: number,
    private readonly job: Omit<Job, 'number'>,
    private readonly log: Logger,
  ) {}

  /** Ends when all have. If one fails for a cause that it names, the others are stopped. */
  async run(signal: AbortSignal, advertise: string | undefined): Promise<Counts> {
    const stop = (): void => {
      if (this.#stopping.signal.aborted) return;
      this.#stopping.abort();
      for (const worker of this.workers.values()) worker.stop(STOP_WITHIN);
    };
    signal.addEventListener('abort', stop);
    if (signal.aborted) stop();
    const counts = noCounts();
    let failure: unknown;
    const running = Array.from({ length: this.size }, (_, n) =>
      this.#keepOne({ ...this.job, options: { ...this.job.options, advertise }, number: n + 1 }, counts).catch(
        (error: unknown) => {
          failure ??= error;
          stop();
        },
      ),
    );
    await Promise.all(running);
    if (failure) throw failure;
    return counts;
  }

  async #keepOne(job: Job, counts: Counts): Promise<void> {
    const { number } = job;
    const { signal } = this.#stopping;
    for (let deaths = 0; !signal.aborted; ) {
      const started = performance.now();
      const worker = new WorkerProcess(job, this.log);
      this.workers.set(number, worker);
      const ending = await worker.ended;
      if (ending.kind === 'failed')
        throw new (ending.isUsage ? UsageError : MillraceError)(ending.code, ending.message);
      if (ending.kind === 'done') {
        addCounts(counts, ending.counts);
        if (this.job.options.untilEnd) return;
      }
      if (signal.aborted) return;
      const cause = ending.kind === 'died' ? ending.cause : 'a signal of its own';
      deaths = performance.now() - started < YOUNG ? deaths + 1 : 0;
      if (deaths === MOST_DEATHS) {
        throw new MillraceError(
          'WORKER_DIED',
          `Worker ${number} has ended ${deaths} times in a row soon after its start, last with ${cause}. ` +
            'Look above for its error, or give the machine more memory.',
        );
      }
      this.log.warn({ worker: number }, `Worker ${number} has ended with ${cause}, and is replaced. Nothing is lost.`);
      await sleep(100 * deaths ** 2, undefined, { signal }).catch(() => {});
    }
  }
}
