import { setImmediate as nextTick, setTimeout as sleep } from 'node:timers/promises';
import { sharedController } from '../../async/abort.js';
import { Notifier } from '../../async/notifier.js';
import { MillraceError } from '../../errors.js';
import type { TopicPartition } from '../../event/partition.js';
import type { TopicInfo } from '../../kafka/client/cluster.js';
import { offsetAt } from '../../kafka/client/offsets.js';
import { type SourceStep, sourcesOf } from '../../topology/graph.js';
import type { MemberContext } from './context.js';

const BATCH = 512;
const WATCH_EVERY = 5000;

/** Reads each global table to its end, and resolves. It then follows them until the member stops, or calls `fail`. */
export async function followGlobalTables(context: MemberContext, fail: (error: unknown) => void): Promise<void> {
  const steps = sourcesOf(context.topology).filter(({ table }) => table?.global);
  await Promise.all(steps.map((step) => new GlobalTableReader(context, step, fail).start()));
}

/** Follows one table's topic, also as that gains partitions or is made again. */
class GlobalTableReader {
  #topicId: string | undefined;
  #partitions = 0;
  #stopping = sharedController();

  constructor(
    private readonly context: MemberContext,
    private readonly step: SourceStep,
    private readonly fail: (error: unknown) => void,
  ) {
    context.signal.addEventListener('abort', () => this.#stopping.abort(context.signal.reason));
  }

  async start(): Promise<void> {
    const info = await this.#lookUp();
    if (!info)
      throw new MillraceError(
        'NO_INPUT_TOPIC',
        `The topic "${this.step.topics[0]}" of a global table does not exist. Create it.`,
      );
    await Promise.all(this.#take(info));
    this.#watch().catch((error: unknown) => this.context.signal.aborted || this.fail(error));
  }

  async #lookUp(): Promise<TopicInfo | undefined> {
    const { cluster, signal } = this.context;
    return (await cluster.retry(() => cluster.lookUp(this.step.topics as string[]), { signal }))[0];
  }

  async #watch(): Promise<never> {
    for (;;) {
      await sleep(WATCH_EVERY, undefined, { signal: this.context.signal });
      const info = await this.#lookUp();
      // A failure goes to `fail`.
      if (info) void Promise.allSettled(this.#take(info));
    }
  }

  /** Starts on the partitions that are new. Each promise resolves once one has been read to its end. */
  #take({ name: topic, id, leaders }: TopicInfo): Promise<void>[] {
    const { tables, log } = this.context;
    if (this.#topicId !== undefined && this.#topicId !== id) {
      log.warn({ topic }, `The topic "${topic}" was deleted and made again, so its global table starts empty.`);
      this.#stopping.abort();
      this.#stopping = sharedController();
      this.#partitions = 0;
      tables.of(this.step.name).clear();
    }
    this.#topicId = id;
    const { signal } = this.#stopping;
    const added = [...leaders.keys()].slice(this.#partitions);
    this.#partitions += added.length;
    return added.map(
      (partition) =>
        new Promise<void>((loaded, failed) => {
          this.#follow({ topic, partition }, id, loaded, signal).catch((error: unknown) => {
            failed(error);
            if (!signal.aborted) this.fail(error);
          });
        }),
    );
  }

  async #follow(where: TopicPartition, topicId: string, loaded: () => void, signal: AbortSignal): Promise<never> {
    const { cluster, fetcher, tables } = this.context;
    const load = tables.loaderOf([this.step], where);
    const offset = await offsetAt(cluster, where, 'start', signal);
    const end = await offsetAt(cluster, where, 'end', signal);
    const notifier = new Notifier();
    const ignored = { onGap(): void {}, onTruncation(): void {} };
    const feed = fetcher.open({ ...where, topicId, offset, isInput: true, onChange: notifier.notify, ...ignored });
    signal.addEventListener('abort', notifier.notify);
    try {
      for (;;) {
        signal.throwIfAborted();
        await load?.(feed.read(BATCH));
        if (feed.drained && feed.position >= end) loaded();
        await (feed.drained ? notifier.wait(1000) : nextTick());
      }
    } finally {
      fetcher.close(feed);
    }
  }
}
