import { type ChildProcess, fork } from 'node:child_process';
import type { Logger } from '../../../log.js';
import { type Ending, IN_WORKER, type Job, type Order, type Question, type Report } from './protocol.js';

/** By way of the package's root, so that it is the built one from wherever this module is loaded. */
const ENTRY = new URL('../../../../dist/cli/worker.js', import.meta.url);
/** Of the supervisor's own flags, these would make a worker run something else, or claim the same port. */
const OWN_FLAGS = /^(?:-e|-p|--eval|--print|--input-type|--inspect)/;
/** Each worker has a core, so threads that help it to collect garbage would only take time from another. */
const V8_FLAGS = ['--max-semi-space-size=8', '--single-threaded-gc'];
/** glibc would otherwise keep freed memory in an arena for each thread. The user's own setting wins. */
const ALLOCATOR = { MALLOC_ARENA_MAX: '2' };

/** One worker, from its start to its end. It is a process, so that no crash of it can take the others along. */
export class WorkerProcess {
  readonly ended: Promise<Ending | { readonly kind: 'died'; readonly cause: string }>;
  readonly #child: ChildProcess;
  readonly #questions = new Map<number, (value: unknown) => void>();
  #asked = 0;

  constructor(job: Job, log: Logger) {
    const child = fork(ENTRY, {
      env: { ...ALLOCATOR, ...process.env, [IN_WORKER]: 'true' },
      execArgv: [...V8_FLAGS, ...(process.execArgv.some((flag) => OWN_FLAGS.test(flag)) ? [] : process.execArgv)],
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
      serialization: 'advanced',
    });
    this.#child = child;
    let ending: Ending | undefined;
    child.on('message', (report: Report) => {
      if (report.kind === 'log')
        log[report.level]({ worker: job.number, pid: child.pid, ...report.fields }, report.message);
      // One writer, so that the workers' lines do not cut into each other.
      else if (report.kind === 'print') process.stdout.write(report.bytes);
      else if (report.kind === 'answer') this.#questions.get(report.id)?.(report.value);
      else ending = report;
    });
    this.ended = new Promise((resolve) => {
      child.on('error', (error) => resolve({ kind: 'died', cause: error.message }));
      child.on('close', (code, signal) => {
        for (const answer of this.#questions.values()) answer(undefined);
        resolve(ending ?? { kind: 'died', cause: signal ?? `exit code ${code}` });
      });
    });
    this.#tell({ kind: 'start', job });
  }

  get isAlive(): boolean {
    return this.#child.connected;
  }

  /** Gives undefined if there is no answer in time. */
  ask<T>(question: Question, milliseconds: number): Promise<T | undefined> {
    const id = ++this.#asked;
    return new Promise((resolve) => {
      const answer = (value: unknown): void => {
        clearTimeout(timer);
        this.#questions.delete(id);
        resolve(value as T);
      };
      const timer = setTimeout(answer, this.isAlive ? milliseconds : 0);
      this.#questions.set(id, answer);
      this.#tell({ kind: 'ask', id, question });
    });
  }

  /** One that has not ended in time is killed, which loses nothing. */
  stop(milliseconds: number): void {
    this.#tell({ kind: 'stop' });
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), milliseconds);
    void this.ended.then(() => clearTimeout(timer));
  }

  /** A failure to send shows as the worker's end. */
  #tell(order: Order): void {
    this.#child.send(order, () => {});
  }
}
