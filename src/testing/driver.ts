import { fileURLToPath } from 'node:url';
import { type Counts, settled } from '../engine/counts.js';
import type { DeadLetter } from '../engine/dead-letter.js';
import type { Input } from '../engine/task/host.js';
import type { Task } from '../engine/task/task.js';
import { type Duration, parseDuration } from '../event/duration.js';
import { type Fields, type Headers, type Key, NO_HEADERS } from '../event/event.js';
import { stringifyJson } from '../event/json.js';
import { partitionOfKey } from '../event/partition.js';
import { textOrBytes } from '../event/text.js';
import { type Instant, toInstant } from '../event/time.js';
import type { Logger } from '../log.js';
import { seriesText } from '../monitor/series-text.js';
import {
  aBoolean,
  aDuration,
  anObject,
  aString,
  check,
  checkOptions,
  either,
  oneOf,
  rule,
  someText,
  wholeNumber,
} from '../options.js';
import { statefulNames, type Topology } from '../topology/graph.js';
import { resolveInput } from '../topology/topics.js';
import type { OutputEvent } from './committed.js';
import { runSaved } from './run-saved.js';
import { type Action, TestCluster } from './test-cluster.js';

/** The options of a test driver. */
export interface DriverOptions {
  /** How many partitions each input topic has. The default is 1. */
  readonly partitions?: number;
  /** Whether every call commits, which is the default. Output shows only once it is committed. */
  readonly autoCommit?: boolean;
  /** The cache of all tasks together. With 0, all state is encoded and read back after every commit. */
  readonly cacheBytes?: number;
}

/** The options of a test driver's `send`. */
export interface SendOptions {
  /** Needed only if the topology has several sources. */
  readonly topic?: string;
  /** The default is the key's partition, as the Java client finds it, or else 0. */
  readonly partition?: number;
  readonly key?: Key;
  /** The record's timestamp. The default is `now`. */
  readonly time?: number | Date | string;
  readonly tag?: string;
  readonly headers?: Headers;
}

/** An object is sent as JSON, text and bytes as they are, and null as a tombstone. */
export type Value = object | string | Uint8Array | null;

/** A line that Millrace has logged during a test. */
export interface LogLine {
  readonly level: 'debug' | 'info' | 'warn' | 'error';
  readonly message: string;
}

/** A key for which a step under test holds state. */
export interface OpenKey<State> {
  readonly topic: string;
  readonly partition: number;
  readonly key: string;
  readonly state: State;
  /** The values of its items, if it has any. */
  readonly items?: readonly unknown[];
  readonly timer: number | undefined;
}

const START = Date.UTC(2026, 0, 1);

/** Runs a topology in a test, with no broker and no real time. Await each call before the next. */
export class TestDriver<Out = Fields> {
  readonly #topology: Topology;
  readonly #options: Required<DriverOptions>;
  readonly #cluster: TestCluster;
  readonly #logs: LogLine[] = [];
  readonly #log: Logger;
  /** By input partition. */
  readonly #offsets = new Map<string, number>();
  #now: number | undefined;

  /** @internal */
  constructor(topology: Topology, options: DriverOptions) {
    checkOptions('The test driver', options, {
      partitions: wholeNumber(1),
      autoCommit: aBoolean,
      cacheBytes: wholeNumber(0),
    });
    const { partitions = 1, autoCommit = true, cacheBytes = Infinity } = options;
    this.#topology = topology;
    this.#options = { partitions, autoCommit, cacheBytes };
    const at = (level: LogLine['level']) => (_: object, message: string) => void this.#logs.push({ level, message });
    this.#log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
    this.#cluster = new TestCluster(topology, partitions, this.#log, cacheBytes);
  }

  /** The latest time that has been sent or advanced to. Until then, the start of 2026. */
  get now(): number {
    return this.#now ?? START;
  }

  get deadLetters(): readonly DeadLetter[] {
    return this.#cluster.committed.deadLetters;
  }

  get logs(): readonly LogLine[] {
    return this.#logs;
  }

  get counts(): Counts {
    return settled(this.#cluster.committed.counts);
  }

  /** The events that have been written to one topic, or to any. */
  events(topic?: string): OutputEvent<Out>[] {
    return this.#cluster.committed.events.filter(
      (event) => topic === undefined || event.topic === topic,
    ) as OutputEvent<Out>[];
  }

  /** The records of `events`. */
  records(topic?: string): Out[] {
    return this.events(topic).map((event) => event.record);
  }

  /** The text or bytes of `events`, as their formats wrote them. */
  values(topic?: string): (string | Uint8Array | null)[] {
    return this.events(topic).map((event) => event.value);
  }

  /** What the topology's `metrics` steps would show at /metrics. */
  metrics(): string {
    return seriesText(this.#topology, this.#cluster.meters.series.figures);
  }

  /** Feeds one record. Its time moves the clock of its own partition only, as on a busy topic. */
  send(value: Value, options?: SendOptions): Promise<void> {
    return this.sendAll([value], options);
  }

  /** Feeds several records as one batch. */
  async sendAll(values: Iterable<Value>, options: SendOptions = {}): Promise<void> {
    const { partitions } = this.#options;
    checkOptions('send()', options, {
      topic: aString,
      partition: wholeNumber(0, partitions - 1),
      key: rule(
        'a string, bytes or null',
        (key) => key === null || typeof key === 'string' || key instanceof Uint8Array,
      ),
      time: rule('milliseconds since 1970, a Date or RFC 3339 text', (time) => toInstant(time) !== undefined),
      tag: aString,
      headers: anObject,
    });
    const { key = null, tag, headers = NO_HEADERS } = options;
    const keyBytes = typeof key === 'string' ? Buffer.from(key) : key;
    const number = options.partition ?? (keyBytes ? partitionOfKey(keyBytes, keyBytes.length, partitions) : 0);
    const { topic, sources } = resolveInput(
      this.#topology,
      options.topic,
      "Name the topic, as in send(value, { topic: 'logs' }).",
    );
    const { time, nanos } = toInstant(options.time ?? this.now) as Instant;
    this.#now = Math.max(this.#now ?? time, time);
    const shared = { timestamp: time, key, headers, carried: { tag, nanos } };
    const inputs = Array.from(
      values,
      (value): Input => ({ ...shared, offset: this.#nextOffset(`${topic}/${number}`), value: encode(value) }),
    );
    const [cluster, input] = [this.#cluster, { topic, partition: number }];
    await cluster.set.tables.loaderOf(sources, input)?.(inputs);
    const entries = sources.filter(({ table }) => !table?.global);
    const tasks = entries.length > 0 ? [await cluster.taskOf(input, entries)] : [];
    await this.#perform(tasks, (task) => cluster.set.process(task, inputs));
  }

  /** Runs a range that `millrace replay --save` wrote, from start to end and in tasks of its own, as that replay would. */
  async replay(path: string | URL): Promise<void> {
    check(
      'replay()',
      'its argument',
      path,
      either(
        someText,
        rule('a file URL', (url) => url instanceof URL),
      ),
    );
    await runSaved(
      this.#topology,
      path instanceof URL ? fileURLToPath(path) : path,
      this.#cluster.committed,
      this.#log,
    );
  }

  /** Moves `now` on, brings every partition's clock up to it, and fires the timers on the way. */
  async advance(by: Duration): Promise<void> {
    check('advance()', 'its argument', by, aDuration);
    const now = this.now + (parseDuration(by) as number);
    this.#now = now;
    await this.#perform(this.#cluster.sources, (task) => task.advanceTo(now));
  }

  /** Ends the input as the end of a file does: it flushes every open key, and commits. */
  async end(): Promise<void> {
    for (const task of this.#cluster.sources) await this.#cluster.perform(task, (each) => each.end());
    await this.#cluster.commit({ ends: true });
  }

  /** The stages after a repartition then take all that is not later than `now`, in the order of its times. */
  commit(): Promise<void> {
    return this.#cluster.commit({ quietUntil: this.now + 1 });
  }

  /** Kills the tasks that match, or all. Each restarts from its changelog, and reads its uncommitted input again. */
  async crash(which: Pick<SendOptions, 'topic' | 'partition'> = {}): Promise<void> {
    for (const task of this.#cluster.set.tasks) {
      const { topic, partition } = task.input;
      if ((which.topic ?? topic) === topic && (which.partition ?? partition) === partition)
        await this.#cluster.crash(task);
    }
  }

  /** The open keys of a stateful step in all partitions, least recently changed first in each. */
  async state<State = unknown>(step: string): Promise<OpenKey<State>[]> {
    const stateful = statefulNames(this.#topology.steps);
    check('state()', 'the step', step, oneOf(stateful));
    const open: OpenKey<State>[] = [];
    for (const task of this.#cluster.set.tasks) {
      const cache = task.caches.get(step);
      const keys = (await cache?.listOpenKeys())?.sort((a, b) => a.activity - b.activity).map(({ key }) => key) ?? [];
      await cache?.load(keys);
      for (const key of keys) {
        const { state, timer, items } = cache?.get(key) ?? {};
        const listed = items?.items.length ? { items: items.items.map(({ value }) => value) } : {};
        open.push({
          ...task.input,
          key,
          state: state as State,
          ...listed,
          timer: timer === Infinity ? undefined : timer,
        });
      }
    }
    return open;
  }

  async #perform(tasks: readonly Task[], action: Action): Promise<void> {
    for (const task of tasks) await this.#cluster.perform(task, action);
    if (this.#options.autoCommit) await this.commit();
  }

  #nextOffset(name: string): number {
    const offset = this.#offsets.get(name) ?? 0;
    this.#offsets.set(name, offset + 1);
    return offset;
  }
}

function encode(value: Value): Input['value'] {
  if (value instanceof Uint8Array) return textOrBytes(Buffer.from(value), 0, value.length);
  return typeof value === 'string' || value === null ? value : stringifyJson(value);
}
