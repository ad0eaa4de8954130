import { Semaphore } from '../../async/semaphore.js';
import { nameOf, partitionOfText } from '../../event/partition.js';
import type { KeyedStep, Topology } from '../../topology/graph.js';
import { ownRepartitionOf, stageOf } from '../../topology/stages.js';
import { entriesReading } from '../../topology/topics.js';
import { checkItemCount, readStored, readValue } from './read-keys.js';
import { decodeRow, type StepRows, stepRowsOf } from './rows.js';
import { encodeValue } from './state-value.js';
import type { TaskStore } from './store.js';

/** Asks for one key of a step, or for a range of its keys. */
export interface StateQuery {
  readonly step: string;
  readonly key?: string;
  /** Both ends count. */
  readonly from?: string;
  readonly to?: string;
  /** The last key of the page before. */
  readonly after?: string;
  readonly limit?: number;
  /** Asks only this task, as `topic/partition`. */
  readonly task?: string;
  /** Whether a copy that may be behind will do. */
  readonly stale?: boolean;
  /** Gives each key as it is stored, and not its value. */
  readonly stored?: boolean;
}

/** What one task holds for a query. */
export interface TaskReading {
  readonly task: string;
  /** In the order of their keys. */
  readonly entries: readonly { readonly key: string; readonly value: unknown }[];
  /** Set if the range goes on: the last key that was looked at. */
  readonly upTo?: string;
  /** Set for a copy: by how many milliseconds it may be behind. */
  readonly age?: number;
}

export interface Reading {
  /** All tasks that may hold an answer. Undefined until this process knows its topics. */
  readonly wanted: readonly string[] | undefined;
  /** Those of them that this process can answer for. */
  readonly tasks: readonly TaskReading[];
}

/** A task's committed rows at one moment. */
export interface TaskSnapshot {
  readonly store: TaskStore;
  readonly age?: number;
  close(): void;
}

/** What a runner holds. */
export interface Holdings {
  /** The topics that have tasks, each with its partition count. */
  inputs(): readonly (readonly [topic: string, partitions: number])[];
  snapshotOf(task: string, stale: boolean): TaskSnapshot | undefined;
  readonly tables: { of(step: string): ReadonlyMap<string, unknown> };
}

type Rows = readonly (readonly [key: string, row: string])[];
type Found = Pick<TaskReading, 'entries' | 'upTo'>;

export const DEFAULT_LIMIT = 100;
/** A page ends early once it has about so much. */
const PAGE_BYTES = 4 * 1024 * 1024;
/** Keys are spread evenly, so one of many tasks need not give a whole page. */
const PAGES_READ = 8;
/** RocksDB's threads are shared with the tasks. */
const READS_AT_ONCE = 32;

/** Answers queries from the committed state that one process holds. */
export class StateReader {
  readonly #reads = new Semaphore(READS_AT_ONCE);
  /** By topic: the steps that its tasks run. */
  readonly #stages = new Map<string, ReadonlySet<string>>();

  constructor(
    private readonly topology: Topology,
    private readonly holdings: Holdings,
  ) {}

  /** The step must have state, or be a global table that is asked for one key. */
  async read(query: StateQuery): Promise<Reading> {
    const step = this.topology.steps.find(({ name }) => name === query.step);
    if (step?.kind !== 'keyed') return this.#readTable(query.step, query.key as string);
    const wanted = this.#tasksOf(step, query.key).filter((task) => task === (query.task ?? task));
    const names = stepRowsOf(this.topology, step.name);
    const share = Math.min(1, PAGES_READ / wanted.length);
    const read = async (task: string): Promise<TaskReading[]> => {
      const snapshot = this.holdings.snapshotOf(task, query.stale ?? false);
      if (!snapshot) return [];
      const found = await this.#readTask(snapshot.store, names, step, query, share).finally(snapshot.close);
      return [{ task, ...found, age: snapshot.age }];
    };
    const tasks = await Promise.all(wanted.map(read));
    return { wanted, tasks: tasks.flat() };
  }

  async #readTask(
    store: TaskStore,
    names: StepRows,
    step: KeyedStep,
    query: StateQuery,
    share: number,
  ): Promise<Found> {
    const { key } = query;
    const limit = Math.ceil(share * (query.limit ?? DEFAULT_LIMIT));
    const read = (rows: Rows): Promise<Found> => entriesOf(rows, store, names, step, query, limit, share * PAGE_BYTES);
    if (key === undefined) return this.#reads.run(async () => read(await rangeOf(store, names, query, limit + 1)));
    // Single keys share one batch, so they need not take turns until their items are read.
    const [row] = await store.get([names.state(key)]);
    return row === undefined ? { entries: [] } : this.#reads.run(() => read([[key, row]]));
  }

  #readTable(step: string, key: string): Reading {
    const value = this.holdings.tables.of(step).get(key);
    return { wanted: [step], tasks: [{ task: step, entries: value === undefined ? [] : [{ key, value }] }] };
  }

  /** Only a step's own repartition tells where a key is. Otherwise any of its tasks may have it. */
  #tasksOf(step: KeyedStep, key: string | undefined): string[] {
    const isPlaced = key !== undefined && ownRepartitionOf(this.topology, step) !== undefined;
    return this.holdings.inputs().flatMap(([topic, count]) => {
      if (!this.#stageOf(topic).has(step.name)) return [];
      const partitions = isPlaced ? [partitionOfText(key, count)] : [...Array(count).keys()];
      return partitions.map((partition) => nameOf({ topic, partition }));
    });
  }

  #stageOf(topic: string): ReadonlySet<string> {
    const { topology } = this;
    const steps =
      this.#stages.get(topic) ?? new Set(stageOf(topology, entriesReading(topology, topic)).map(({ name }) => name));
    this.#stages.set(topic, steps);
    return steps;
  }
}

async function entriesOf(
  rows: Rows,
  store: TaskStore,
  names: StepRows,
  step: KeyedStep,
  query: StateQuery,
  limit: number,
  mostBytes: number,
): Promise<Found> {
  const entries: { key: string; value: unknown }[] = [];
  let bytes = 0;
  for (const [n, [key, row]] of rows.entries()) {
    if (query.stored) checkItemCount(key, decodeRow(row));
    const value = await (query.stored ? readStored(store, names, key, row) : readValue(store, names, step, key, row));
    if (value !== undefined) entries.push({ key, value });
    if (n === rows.length - 1) break;
    bytes += encodeValue(value).length;
    if (n + 1 === limit || bytes > mostBytes) return { entries, upTo: key };
  }
  return { entries };
}

async function rangeOf(
  store: TaskStore,
  names: StepRows,
  { from = '', to, after }: StateQuery,
  limit: number,
): Promise<Rows> {
  const first = names.state(after !== undefined && after >= from ? `${after}\0` : from);
  const end = to === undefined ? names.states[1] : names.state(`${to}\0`);
  const rows = first < end ? await store.scan(first, end, limit) : [];
  return rows.map(([name, row]) => [names.keyOfState(name), row]);
}
