import { join } from 'node:path';
import { setImmediate as nextTick, setTimeout as sleep } from 'node:timers/promises';
import { sharedController } from '../../async/abort.js';
import { yieldToIo } from '../../async/event-loop.js';
import { collectFrom, type SourceStore } from '../../connectors/runtime/collect.js';
import { decodeStored, encodeStored, positionsOf } from '../../connectors/runtime/stored.js';
import type { DeadLetter } from '../../engine/dead-letter.js';
import type { Cut, Ports } from '../../engine/ports.js';
import { LocalShuffle } from '../../engine/shuffle/local-shuffle.js';
import { StateReader } from '../../engine/state/state-reader.js';
import { pages, type Row } from '../../engine/state/store.js';
import type { InputSettings } from '../../engine/steps/source.js';
import type { Input } from '../../engine/task/host.js';
import { waitUntilMet } from '../../engine/task/preparation.js';
import type { Task } from '../../engine/task/task.js';
import { TaskSet } from '../../engine/task-set.js';
import { NO_HEADERS } from '../../event/event.js';
import { textOrBytes } from '../../event/text.js';
import { warnOnce } from '../../log.js';
import type { TaskFigures } from '../../monitor/observed.js';
import { taskFiguresOf } from '../../monitor/run-stats.js';
import { snapshotOf, TaskRows } from '../../store/task-rows.js';
import type { SourceRecord } from '../../topology/connector.js';
import { connectedSources, storedName, type Topology } from '../../topology/graph.js';
import { queueOf } from '../../topology/topics.js';
import type { EmbeddedSettings } from '../files/embedded.js';
import { tableFiles } from '../files/table-files.js';
import { LineWriter } from '../local/line-writer.js';
import { LocalSinks } from '../local/local-sinks.js';
import { Printer } from '../local/printer.js';
import type { LocalState } from '../local-state.js';
import { deployIn } from './deployment.js';
import { Journal } from './journal.js';
import { SourceLag } from './source-lag.js';

interface ServiceSettings
  extends InputSettings,
    Pick<
      EmbeddedSettings,
      'output' | 'outputFormat' | 'deadLetters' | 'cacheBytes' | 'log' | 'signal' | 'stats' | 'watchdog'
    > {
  readonly stateDir: string;
  readonly untilEnd: boolean;
  readonly slack: number;
  readonly local: LocalState;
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
  settings.stats.probe = { folder, tasks: () => service.figures };
  try {
    await service.run();
  } finally {
    await service.close();
  }
}

class Service {
  readonly set: TaskSet;
  readonly #stopping = sharedController();
  /** The first stage's tasks. */
  readonly #sources: Task[] = [];
  readonly #lags = new Map<Task, SourceLag>();
  /** For the next commit, beside the tasks' changes. */
  readonly #positions: Row[] = [];
  readonly #letters: DeadLetter[] = [];
  readonly #sinks = new LocalSinks();
  readonly #shuffle = new LocalShuffle();
  readonly #printer: Printer;
  readonly #workers: Promise<unknown>[] = [];
  #turn: Promise<void> = Promise.resolve();
  #yieldedAt = 0;

  constructor(
    private readonly topology: Topology,
    private readonly settings: ServiceSettings,
    private readonly journal: Journal,
    private readonly output: LineWriter,
  ) {
    const { outputFormat, log, stats, signal } = settings;
    this.#printer = new Printer(topology, outputFormat, output);
    this.#printer.serialOf = this.#shuffle.serialOf;
    this.set = new TaskSet(topology, this.#ports(), {
      ...settings,
      counts: stats.counts,
      meters: stats.meters,
      meet: (need) => waitUntilMet(need, log, this.#stopping.signal, stats.meters),
      warn: warnOnce(log),
      tableFiles,
      // A commit here would part a source's records from its positions. Requests and signals get their turn.
      checkpoint: yieldToIo,
      wallClock: Date.now,
    });
    signal.addEventListener('abort', () => this.#stopping.abort());
    if (signal.aborted) this.#stopping.abort();
  }

  get figures(): TaskFigures[] {
    const tasks = this.set.tasks.map((task) => ({ ...taskFiguresOf(task), lag: this.#lags.get(task)?.figures }));
    return [...tasks, ...this.#sinks.figures];
  }

  async run(): Promise<void> {
    const { topology, journal } = this;
    const { counts, meters } = this.settings.stats;
    const { log, untilEnd } = this.settings;
    const { signal } = this.#stopping;
    const sources = connectedSources(topology);
    await this.#shuffle.open(this.set, () => 1);
    for (const step of sources) {
      const input = { topic: queueOf(topology, step), partition: 0 };
      this.#sources.push(await this.set.open({ entries: [step], input, partitions: 1 }));
    }
    this.settings.local.reader = new StateReader(topology, {
      inputs: () => this.set.tasks.map(({ input }) => [input.topic, 1]),
      snapshotOf: (task) => snapshotOf(journal.rocks, task),
      tables: this.set.tables,
    });
    const queues = { rocks: journal.rocks, id: journal.id, fullBatches: false, commit: journal.commit.bind(journal) };
    await this.#sinks.start(topology, queues, { log, signal, counts, meters });

    const collecting = sources.map(({ name, connector, parser }, n) => {
      const [task, lag] = [this.#sources[n] as Task, new SourceLag()];
      this.#lags.set(task, lag);
      return collectFrom(name, meters ? lag.measuring(connector) : connector, this.#sourceStoreOf(name, task), {
        log,
        signal,
        untilEnd,
        meters,
        table: parser.file?.table,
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
    this.settings.local.reader = undefined;
    await Promise.allSettled([...this.#workers, this.#sinks.settled]);
    await this.journal.close();
  }

  /** Sources that end by themselves are a bounded input, which flushes. A stop keeps open buffers in state. */
  async #finish(): Promise<void> {
    if (this.#stopping.signal.aborted) return;
    await this.#step(async () => {
      if (this.settings.untilEnd) return;
      for (const task of this.#sources) await task.end();
      await this.#shuffle.drain({ ends: true });
    });
    this.#sinks.finish();
    await this.#sinks.done;
  }

  /** Lets idle time pass, so that quiet buffers time out. */
  async #tick(): Promise<void> {
    while (!this.#stopping.signal.aborted) {
      await this.#step(async () => {
        for (const task of this.set.tasks) if (task.orphans.canSweep) await task.sweep();
        const now = Date.now();
        for (const task of this.#sources) await task.idle(now, now, this.settings.slack);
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
      store: (batches, positions) =>
        this.#step(async () => {
          for (const [key, value] of positions)
            this.#positions.push([prefix + key, value === undefined ? value : encodeStored(value)]);
          for (const records of batches) {
            for (let n = 0; n < records.length; n += BATCH) {
              const inputs = records.slice(n, n + BATCH).map((record, m) => inputOf(record, task.offset + m));
              await this.set.process(task, inputs);
              await this.#letOthersRun();
            }
          }
        }, true),
    };
  }

  /** One commit may take minutes of work, none of which need wait for I/O. */
  async #letOthersRun(): Promise<void> {
    if (performance.now() - this.#yieldedAt < TICK) return;
    await nextTick();
    this.#yieldedAt = performance.now();
  }

  /** Does some work on the tasks, and commits it. One runs at a time, and none after a failure. */
  #step(work: () => Promise<void>, reads = false): Promise<void> {
    this.#turn = this.#turn.then(async () => {
      await work();
      // No queue is stored, so nothing may wait in one at a commit.
      await this.#shuffle.drain({ waits: 'none' });
      if (!reads && !this.set.tasks.some((task) => task.hasOtherWork)) return;
      await this.set.commit();
      this.set.evict();
    });
    return this.#turn;
  }

  #ports(): Ports {
    return {
      output: {
        shows: this.#printer.shows,
        write: this.#printer.write,
        enqueue: (step, key, message) => this.#sinks.add(step, message, key),
        deadLetter: (letter) => void this.#letters.push(letter),
      },
      shuffle: this.#shuffle,
      commit: { storeOf: (task) => new TaskRows(this.journal.rocks, task), write: (cut) => this.#write(cut) },
    };
  }

  async #write(cut: Cut): Promise<void> {
    const { journal } = this;
    const state = cut.flatMap(({ task, rows }) => new TaskRows(journal.rocks, task.name).placed(rows));
    const rows = this.#positions.splice(0).concat(state);
    const queued = this.#sinks.takeRows(rows);
    this.#printer.release();
    const started = performance.now();
    this.settings.stats.firstDeadLetter ??= this.#letters[0];
    await journal.commit(rows, this.#letters.splice(0), this.output.take());
    this.settings.stats.noteCommit(performance.now() - started);
    queued();
  }
}

function inputOf({ key, value: given, timestamp, fault, line, file, header }: SourceRecord, offset: number): Input {
  const bytes = typeof given === 'string' || Buffer.isBuffer(given) ? given : Buffer.from(given);
  const value = typeof bytes === 'string' ? bytes : textOrBytes(bytes, 0, bytes.length);
  const now = Date.now();
  return {
    offset,
    timestamp: Math.min(Math.floor(timestamp ?? now), now),
    key,
    headers: NO_HEADERS,
    value,
    carried: fault || line ? { fault, line, file, header } : undefined,
  };
}
