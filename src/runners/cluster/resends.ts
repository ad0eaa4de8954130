import { decodeResent } from '../../engine/dead-letter.js';
import { isSameTopic } from '../../event/partition.js';
import type { Feed } from '../../kafka/client/feed.js';
import { offsetAt } from '../../kafka/client/offsets.js';
import { resendTopic } from '../../topology/topics.js';
import type { MemberContext, ResentRange } from './context.js';
import type { RunningTask } from './running-task.js';

const BATCH = 512;

export async function findResent({ topology, cluster, signal }: MemberContext): Promise<ResentRange | undefined> {
  const where = { topic: resendTopic(topology.id), partition: 0 };
  const [info] = await cluster.retry(() => cluster.lookUp([where.topic]), { signal });
  if (!info) return undefined;
  const start = await offsetAt(cluster, where, 'start', signal);
  return { topicId: info.id, start, end: await offsetAt(cluster, where, 'stable', signal) };
}

/** Hands each task the dead letters that are addressed to it. A task commits its place among them, so it takes each once. */
export class Resends {
  #reading: { readonly feed: Feed; next: number } | undefined;

  constructor(
    private readonly context: MemberContext,
    private readonly tasks: ReadonlyMap<string, RunningTask>,
  ) {}

  /** Whether some task has not come to their end. */
  get areWaiting(): boolean {
    const range = this.context.resent;
    return range !== undefined && this.#lowest(range) < range.end;
  }

  /** Gives whether there were any. */
  async turn(): Promise<boolean> {
    const { resent: range, fetcher, topology, notifier } = this.context;
    if (!range) return false;
    const from = this.#lowest(range);
    if (from !== this.#reading?.next || range.topicId !== this.#reading.feed.spec.topicId) this.close();
    if (from >= range.end) return false;
    const spec = { topic: resendTopic(topology.id), partition: 0, topicId: range.topicId, offset: from };
    this.#reading ??= { feed: fetcher.open({ ...spec, onChange: notifier.notify, onGap(): void {} }), next: from };
    const reading = this.#reading;
    const records = reading.feed.read(BATCH);
    reading.next = reading.feed.drained ? reading.feed.position : (records.at(-1)?.offset ?? from - 1) + 1;
    for (const running of this.tasks.values()) {
      const place = offsetOf(running, range);
      const own = records.filter(({ key, offset }) => key === running.name && offset >= place);
      // A task that has opened meanwhile may need earlier ones first.
      if (place < from || reading.next <= place) continue;
      const letters = own.map(({ offset, value }) => ({ ...decodeResent(value), offset }));
      await running.task.resend(letters, range.topicId, reading.next);
    }
    if (reading.next >= range.end) this.close();
    return records.length > 0;
  }

  close(): void {
    if (this.#reading) this.context.fetcher.close(this.#reading.feed);
    this.#reading = undefined;
  }

  #lowest(range: ResentRange): number {
    let lowest = Infinity;
    for (const running of this.tasks.values()) lowest = Math.min(lowest, offsetOf(running, range));
    return lowest;
  }
}

function offsetOf({ task }: RunningTask, { topicId, start }: ResentRange): number {
  return Math.max(start, task.resent && isSameTopic(task.resent.topicId, topicId) ? task.resent.offset : 0);
}
