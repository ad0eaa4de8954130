import { randomUUID } from 'node:crypto';
import { sharedController } from '../../async/abort.js';
import { Retrier } from '../../connectors/runtime/retry.js';
import { decodeStored, encodeStored } from '../../connectors/runtime/stored.js';
import { MillraceError } from '../../errors.js';
import { offsetAt } from '../../kafka/client/offsets.js';
import { TRANSACTION_TIMEOUT, TransactionalProducer, type Write } from '../../kafka/client/producer.js';
import { KafkaError } from '../../kafka/wire/errors.js';
import type { Destination } from '../../runners/cluster/catalog.js';
import { Outbox } from '../../runners/cluster/outbox.js';
import type { Range } from '../../runners/range/range.js';
import { type Link, SpanFetcher } from '../replay/span-fetcher.js';

// A backfill's two rows in the application's topic for connectors. docs/running/replaying.md describes them.

/** What a backfill covers. It is written once. */
export interface BackfillPlan {
  /** The flags of its range, as they were given. */
  readonly asked: string;
  readonly words: string;
  readonly range: Range;
  /** By input topic. */
  readonly topicIds: Readonly<Record<string, string>>;
  /** By sink connector. A plan of the first release has none, and its events keep the ids of that release. */
  readonly partitions?: Readonly<Record<string, number>>;
}

export interface BackfillProgress {
  /** How many outputs have been committed, and their checksum. */
  readonly outputs: number;
  readonly checksum: number;
  /** The stored rows of the sink connectors. */
  readonly sinks: Readonly<Record<string, string>>;
  readonly done: boolean;
}

/** Commits a backfill's output together with how far it has got. */
export class ProgressStore {
  plan: BackfillPlan | undefined;
  /** As of the last commit. */
  progress: BackfillProgress = { outputs: 0, checksum: 0, sinks: {}, done: false };
  readonly #rows = new Map<string, string>();
  /** A stop lets the commit that is under way finish, since an open transaction holds readers back. */
  readonly #deadline = sharedController();
  #offset = 0;
  #producer!: TransactionalProducer;
  #commits: Promise<void> = Promise.resolve();

  /** Shuts out any other process that runs this backfill. */
  static async open(link: Link, id: string, name: string, topic: Destination): Promise<ProgressStore> {
    const progressStore = new ProgressStore(link, id, name, topic);
    await progressStore.#fence();
    const [plan, progress] = [
      progressStore.#rows.get(progressStore.#keyOf('plan')),
      progressStore.#rows.get(progressStore.#keyOf('progress')),
    ];
    if (plan !== undefined) progressStore.plan = decodeStored(plan);
    if (progress !== undefined) progressStore.progress = decodeStored(progress);
    return progressStore;
  }

  private constructor(
    private readonly link: Link,
    private readonly id: string,
    readonly name: string,
    private readonly topic: Destination,
  ) {
    const giveUp = (): void => this.#deadline.abort(link.signal.reason);
    link.signal.addEventListener('abort', () => setTimeout(giveUp, TRANSACTION_TIMEOUT).unref());
  }

  /** Commits go one at a time, in the order of the calls. After a failure, every later one fails too. */
  commit(
    change: (progress: BackfillProgress) => Partial<BackfillProgress>,
    writes: readonly Write[] = [],
    plan?: BackfillPlan,
  ): Promise<void> {
    this.#commits = this.#commits.then(() =>
      this.#commit({ ...this.progress, ...change(this.progress) }, writes, plan),
    );
    // Its caller may look at it only later.
    this.#commits.catch(() => {});
    return this.#commits;
  }

  /** Waits for the commit that is under way. */
  async settle(): Promise<void> {
    await this.#commits.catch(() => {});
  }

  async #commit(progress: BackfillProgress, output: readonly Write[], plan: BackfillPlan | undefined): Promise<void> {
    const key = this.#keyOf('progress');
    const [before, after] = [this.#rows.get(key), encodeStored({ ...progress, commit: randomUUID() })];
    const outbox = new Outbox();
    if (plan) outbox.addRows(this.topic, 0, [[this.#keyOf('plan'), encodeStored(plan)]]);
    outbox.addRows(this.topic, 0, [[key, after]]);
    const transaction = { writes: [...output, ...outbox.take()] };
    let isInDoubt = false;
    const attempt = async (): Promise<void> => {
      if (isInDoubt) {
        // Once the old epoch is fenced, the row shows whether its last commit got through.
        await this.#fence();
        if (this.#rows.get(key) === after) return;
        if (this.#rows.get(key) !== before)
          throw new MillraceError(
            'TAKEN_OVER',
            `Another process has taken the backfill "${this.name}" over. Let it finish.`,
          );
      }
      isInDoubt = true;
      await this.#producer.commit(transaction, this.#deadline.signal);
    };
    await new Retrier(`backfill ${this.name}`, this.link).run(attempt, (error) => !(error instanceof KafkaError));
    this.#rows.set(key, after);
    this.progress = progress;
  }

  async #fence(): Promise<void> {
    const { cluster, signal } = this.link;
    const where = { topic: this.topic.name, partition: 0 };
    this.#producer = await TransactionalProducer.start(cluster, `${this.id}-backfill-${this.name}`, signal);
    const start = Math.max(this.#offset, await offsetAt(cluster, where, 'start', signal));
    const end = await offsetAt(cluster, where, 'end', signal);
    const fetcher = new SpanFetcher(this.link, [{ ...where, start, end }], { isInput: false });
    try {
      for (let rows = await fetcher.read(0, 512); rows.length > 0; rows = await fetcher.read(0, 512)) {
        for (const { key, value } of rows) {
          if (typeof key !== 'string' || !key.startsWith(this.#keyOf(''))) continue;
          if (typeof value === 'string') this.#rows.set(key, value);
          else this.#rows.delete(key);
        }
      }
    } finally {
      fetcher.close();
    }
    this.#offset = end;
  }

  #keyOf(part: string): string {
    return `backfill/${this.name}/${part}`;
  }
}
