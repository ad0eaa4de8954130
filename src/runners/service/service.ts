import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { sharedController } from '../../async/abort.js';
import { collectFrom, type SourceStore } from '../../connectors/runtime/collect.js';
import { decodeStored, encodeStored, positionsOf } from '../../connectors/runtime/stored.js';
import { addCounts } from '../../engine/counts.js';
import type { DeadLetter } from '../../engine/dead-letter.js';
import { GlobalRows } from '../../engine/global-rows.js';
import { CacheBudget } from '../../engine/state/cache-budget.js';
import { pages, type Row } from '../../engine/state/store.js';
import type { InputSettings } from '../../engine/steps/source.js';
import type { Input, TaskHost } from '../../engine/task/host.js';
import { waitUntilMet } from '../../engine/task/preparation.js';
import { Task } from '../../engine/task/task.js';
import { NO_HEADERS } from '../../event/event.js';
import { textOrBytes } from '../../event/text.js';
import { warnOnce } from '../../log.js';
import { taskFiguresOf } from '../../monitor/run-stats.js';
import { TaskRows } from '../../store/task-rows.js';
import type { SourceRecord } from '../../topology/connector.js';
import { connectedSources, storedName, type Topology } from '../../topology/graph.js';
import { queueOf } from '../../topology/topics.js';
import type { EmbeddedSettings } from '../files/embedded.js';
import { LineWriter } from '../local/line-writer.js';
import { LocalSinks } from '../local/local-sinks.js';
import { LocalStages, type OpenTask } from '../local/local-stages.js';
import { Printer } from '../local/printer.js';
import { deployIn } from './deployment.js';
import { Journal } from './journal.js';

export interface ServiceSettings
  extends InputSettings,
    Pick<EmbeddedSettings, 'output' | 'outputFormat' | 'deadLetters' | 'cacheBytes' | 'log' | 'signal' | 'stats'> {
  readonly stateDir: string;
  readonly untilEnd: boolean;
  readonly slack: number;
}

const TICK = 100;
const BATCH = 512;

/** Runs a topology on its source connectors, with no broker. Its folder holds state, positions and undelivered output. */
export async function runService(given: Topology, settings: ServiceSettings): Promise<void> {
  const output = new LineWriter(settings.output, 'the output');
  const folder = join(settings.stateDir, `${given.id}.local`);
  const journal = await Journal.open(folder, output, settings.deadLetters, settings.log);
  const topology = await deployIn(journal, given, settings.log).catch(async (error: unknown) => {
    await journal.close();
    throw error;
  });
  const service = new Service(topology, settings, journal, output);
  settings.stats.probe = { folder, tasks: () => service.tasks.map(taskFiguresOf) };
  try {
    await service.run();
  } finally {
    await service.close();
  }
}

class Service {
  readonly #stopping = sharedController();
  readonly #rows = new Map<Task, TaskRows>();
  /** The first stage's tasks, by their names. */
  readonly #sources = new Map<string, Task>();
  readonly #letters: DeadLetter[] = [];
  readonly #sinks = new LocalSinks();
  readonly #stages: LocalStages;
  readonly #printer: Printer;
  readonly #budget: CacheBudget;
  readonly #workers: Promise<unknown>[] = [];
  #turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly topology: Topology,
    private readonly settings: ServiceSettings,
    private readonly journal: Journal,
    private readonly output: LineWriter,
  ) {
    const { stateDir, cacheBytes, outputFormat, signal } = settings;
    this.#printer = new Printer(topology, outputFormat, output, () => this.#stages.nextTurn());
    this.#stages = new LocalStages(topology, this.#host(), this.#open, stateDir, cacheBytes);
    this.#budget = new CacheBudget(cacheBytes, () => this.#rows.keys());
    signal.addEventListener('abort', () => this.#stopping.abort());
    if (signal.aborted) this.#stopping.abort();
  }

  get tasks(): Task[] {
    return [...this.#rows.keys()];
  }

  async run(): Promise<void> {
    const { topology, journal } = this;
    const { counts, meters } = this.settings.stats;
    const { log, untilEnd, format, encoding } = this.settings;
    const { signal } = this.#stopping;
    const sources = connectedSources(topology).map((step) => ({ step, topic: queueOf(topology, step) }));
    await this.#stages.start(sources.map(({ step, topic }) => ({ name: `${topic}/0`, entries: [step], earliest: 0 })));
    for (const { step, topic } of sources)
      this.#sources.set(
        `${topic}/0`,
        await this.#stages.open({ entries: [step], input: { topic, partition: 0 }, format, encoding }),
      );
    const queues = { rocks: journal.rocks, id: journal.id, fullBatches: false, commit: journal.commit.bind(journal) };
    await this.#sinks.start(topology, queues, { log, signal, counts, meters });

    const collecting = sources.map(({ step: { name, connector }, topic }) => {
      const sourceStore = this.#sourceStoreOf(name, this.#sources.get(`${topic}/0`) as Task);
      return collectFrom(name, connector, sourceStore, {
        log,
        signal,
        untilEnd,
        meters,
        scope: `${journal.id}/${storedName(topology, name)}`,
      });
    });
    const ticking = this.#tick();
    const ended = Promise.all(collecting).then(() => this.#finish());
    this.#workers.push(...collecting, ticking, ended);
    // Only a failure of the sinks ends the run early. With no sinks, they are done at once.
    await Promise.race([ended, ticking.then(() => ended), this.#sinks.done.then(() => ended)]).catch(
      (error: unknown) => {
        if (error !== signal.reason) throw error;
      },
    );
  }

  async close(): Promise<void> {
    this.#stopping.abort();
    await Promise.allSettled([...this.#workers, this.#sinks.settled]);
    this.#stages.close();
    await this.journal.close();
  }

  /** Sources that end by themselves are a bounded input, which flushes. A stop keeps open buffers in state. */
  async #finish(): Promise<void> {
    if (this.#stopping.signal.aborted) return;
    await this.#step([], async () => {
      if (this.settings.untilEnd) return;
      for (const task of this.#sources.values()) await this.#stages.working(task).end();
      await this.#stages.followAll(this.#sources);
      await this.#stages.end();
    });
    this.#sinks.finish();
    await this.#sinks.done;
  }

  /** Lets idle time pass, so that quiet buffers time out. */
  async #tick(): Promise<void> {
    while (!this.#stopping.signal.aborted) {
      await this.#step([], async () => {
        for (const task of this.#rows.keys()) if (task.orphans.canSweep) await task.sweep();
        const now = Date.now();
        for (const task of this.#sources.values()) await this.#stages.working(task).idle(now, now, this.settings.slack);
      });
      await sleep(TICK);
    }
  }

  #sourceStoreOf(step: string, task: Task): SourceStore {
    const prefix = positionsOf(storedName(this.topology, step));
    return {
      positions: async () => {
        const found = new Map<string, string>();
        for await (const page of pages(this.journal.rocks, prefix, `${prefix.slice(0, -1)}0`))
          for (const [key, value] of page) found.set(key.slice(prefix.length), decodeStored(value));
        return found;
      },
      store: (batches, positions) => {
        const rows = [...positions].map(
          ([key, value]): Row => [prefix + key, value === undefined ? value : encodeStored(value)],
        );
        return this.#step(rows, async () => {
          for (const records of batches) {
            for (let n = 0; n < records.length; n += BATCH) {
              const inputs = records.slice(n, n + BATCH).map((record, m) => inputOf(record, task.offset + m));
              await task.prepare(inputs);
              await this.#stages.working(task).process(inputs);
            }
          }
        });
      },
    };
  }

  /** Does some work on the tasks, and commits it with some rows. One runs at a time, and none after a failure. */
  #step(rows: Row[], work: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(async () => {
      const offsets = [...this.#sources.values()].map(({ offset }) => offset).join();
      await work();
      await this.#stages.followAll(this.#sources);
      const hasRead = offsets !== [...this.#sources.values()].map(({ offset }) => offset).join();
      if (hasRead || rows.length > 0 || [...this.#rows.keys()].some((task) => task.hasOtherWork))
        await this.#commit(rows);
    });
    this.#turn = done;
    return done;
  }

  async #commit(rows: Row[]): Promise<void> {
    const changes = [...this.#rows].map(([task, place]) => {
      const taken = task.takeChanges();
      for (const row of place.placed(taken.rows)) rows.push(row);
      return taken;
    });
    const queued = this.#sinks.takeRows(rows);
    this.#printer.release();
    const started = performance.now();
    await this.journal.commit(rows, this.#letters.splice(0), this.output.take());
    this.settings.stats.noteCommit(performance.now() - started);
    queued();
    for (const { landed, counts } of changes) {
      landed();
      addCounts(this.settings.stats.counts, counts);
    }
    this.#budget.enforce();
  }

  readonly #open: OpenTask = async (spec) => {
    const store = new TaskRows(this.journal.rocks, `${spec.input.topic}/0`);
    const task = await Task.open({ ...spec, store });
    // No message waits in a merge at a commit, and their offsets start anew.
    task.merge?.forgetPositions();
    this.#rows.set(task, store);
    return task;
  };

  #host(): TaskHost {
    const { log } = this.settings;
    return {
      shows: this.#printer.shows,
      prepare: () => undefined,
      write: this.#printer.write,
      meet: (need) => waitUntilMet(need, log, this.#stopping.signal),
      deadLetter: (letter) => void this.#letters.push(letter),
      warn: warnOnce(log),
      // A commit here would part a source's records from its positions.
      checkpoint: async () => {},
      forward: (step, _key, message) => this.#stages.forward(step, message),
      enqueue: (step, _key, message) => this.#sinks.add(step, message),
      globalRows: new GlobalRows(),
      meters: this.settings.stats.meters,
      wallClock: Date.now,
    };
  }
}

function inputOf({ key, value: given, timestamp, fault }: SourceRecord, offset: number): Input {
  const bytes = typeof given === 'string' || Buffer.isBuffer(given) ? given : Buffer.from(given);
  const value = typeof bytes === 'string' ? bytes : textOrBytes(bytes, 0, bytes.length);
  const now = Date.now();
  return {
    offset,
    timestamp: Math.min(Math.floor(timestamp ?? now), now),
    key,
    headers: NO_HEADERS,
    value,
    carried: fault ? { fault } : undefined,
  };
}
