import { setTimeout as sleep } from 'node:timers/promises';
import { sharedController, unlessAborted } from '../../async/abort.js';
import { Notifier } from '../../async/notifier.js';
import { Semaphore } from '../../async/semaphore.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import type { TopicInfo } from '../../kafka/client/cluster.js';
import type { Feed } from '../../kafka/client/feed.js';
import { KafkaError } from '../../kafka/wire/errors.js';
import type { StandbyFigures } from '../../monitor/observed.js';
import type { MemberContext } from './context.js';
import { ChangelogCopy, describeRestore } from './restore.js';

const ROWS_PER_WRITE = 2000;
/** A busy owner writes in bursts, so a standby that has had everything this recently counts as warm. */
const WARM_FOR = 3000;
/** With no answer for so long, the changelog may have been made again. */
const SILENT_FOR = 15_000;

/** The changelogs that a member follows into its RocksDB, for tasks that others run. */
export class Standbys {
  /** What has ended one of them for good. */
  failure: unknown;
  readonly #followed = new Map<string, Standby>();
  /** So that a commit never waits behind more than one of their writes. */
  readonly #writes = new Semaphore(1);

  constructor(private readonly context: MemberContext) {}

  /** The tasks that it could take over at once. */
  get warm(): string[] {
    return [...this.#followed].flatMap(([name, standby]) => (standby.isWarm ? name : []));
  }

  get figures(): StandbyFigures[] {
    return [...this.#followed.values()].map(({ where, lag, isWarm }) => ({ ...where, lag, isWarm }));
  }

  isWarm(task: TopicPartition): boolean {
    return this.#followed.get(nameOf(task))?.isWarm ?? false;
  }

  /** By how many milliseconds a task's rows may be behind. Undefined unless they are those of one commit. */
  ageOf(task: string): number | undefined {
    return this.#followed.get(task)?.age;
  }

  /** Once it has resolved, nothing more is written for the tasks that are not listed. */
  async follow(tasks: readonly TopicPartition[]): Promise<void> {
    const { catalog, notifier } = this.context;
    const wanted = new Map(tasks.map((task) => [nameOf(task), task]));
    const ended = [...this.#followed].filter(
      ([name, { input }]) => !wanted.has(name) || catalog.input(input.name)?.id !== input.id,
    );
    for (const [name] of ended) this.#followed.delete(name);
    await Promise.all(ended.map(([, standby]) => standby.stop()));
    for (const [name, where] of wanted) {
      const input = catalog.input(where.topic);
      if (!input || this.#followed.has(name)) continue;
      const fail = (error: unknown): void => {
        this.failure ??= error;
        notifier.notify();
      };
      this.#followed.set(name, new Standby(this.context, where, input, this.#writes, fail));
    }
  }
}

/** A restore that never ends. */
class Standby {
  /** In changelog offsets. It is unknown until Kafka has answered. */
  lag: number | undefined;
  #caughtUpAt = -Infinity;
  /** Whether it has applied all of each transaction that it has begun on. */
  #isWhole = false;
  readonly #stopping = sharedController();
  readonly #notifier = new Notifier();
  readonly #running: Promise<void>;

  constructor(
    private readonly context: MemberContext,
    readonly where: TopicPartition,
    readonly input: TopicInfo,
    private readonly writes: Semaphore,
    fail: (error: unknown) => void,
  ) {
    this.#running = this.#run().catch((error: unknown) => {
      if (!this.#stopping.signal.aborted && !context.signal.aborted) fail(error);
    });
  }

  get isWarm(): boolean {
    return performance.now() - this.#caughtUpAt < WARM_FOR;
  }

  get age(): number | undefined {
    return this.#isWhole ? performance.now() - this.#caughtUpAt : undefined;
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    this.#notifier.notify();
    return this.#running;
  }

  async #run(): Promise<void> {
    const { context, where } = this;
    for (const { signal } = this.#stopping; !signal.aborted; ) {
      let feed: Feed | undefined;
      try {
        const changelog = await unlessAborted(context.catalog.prepareChangelog(this.input, context.signal), signal);
        const copy = await ChangelogCopy.open(context, where, changelog, signal);
        this.#isWhole &&= !copy.isNew;
        this.lag = copy.end - copy.offset;
        feed = context.fetcher.open({ ...copy.feedSpec, onChange: this.#notifier.notify });
        feed.isPatient = true;
        await this.#follow(copy, feed, signal);
      } catch (error) {
        if (!(error instanceof KafkaError)) throw error;
        await sleep(1000, undefined, { signal });
      } finally {
        if (feed) context.fetcher.close(feed);
      }
    }
  }

  async #follow(copy: ChangelogCopy, feed: Feed, signal: AbortSignal): Promise<void> {
    for (let busyAt = performance.now(); performance.now() - Math.max(busyAt, feed.answeredAt) < SILENT_FOR; ) {
      signal.throwIfAborted();
      if (!feed.drained || feed.failed) {
        this.#isWhole &&= feed.drained;
        await this.writes.run(async () => signal.aborted || copy.apply(feed.read(ROWS_PER_WRITE)));
        busyAt = performance.now();
      }
      this.lag = Math.max(0, (feed.end ?? copy.end) - (feed.drained ? feed.position : copy.offset));
      if (feed.drained && !feed.hasBacklog) this.#noteCaughtUp(copy, feed);
      if (feed.drained) await this.#notifier.wait(1000);
    }
  }

  #noteCaughtUp(copy: ChangelogCopy, { answeredAt }: Feed): void {
    // The member may be waiting for this, to ask for the task.
    if (!this.isWarm) this.context.notifier.notify();
    if (this.#caughtUpAt === -Infinity) {
      const task = nameOf(this.where);
      this.context.log.info(
        { task, restored: copy.rows, rebuilt: copy.isNew },
        `Warm for ${task}${describeRestore(copy)}.`,
      );
    }
    this.#caughtUpAt = answeredAt;
    this.#isWhole = true;
    copy.completeAt = Date.now() - (performance.now() - answeredAt);
  }
}
