import type { Row } from '../../engine/state/store.js';
import type { Input } from '../../engine/task/host.js';
import { MillraceError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import type { FeedSpec } from '../../kafka/client/feed.js';
import { offsetAt } from '../../kafka/client/offsets.js';
import { readRange } from '../../kafka/read-range.js';
import type { Checkpoint } from '../../store/state-folder.js';
import type { Destination } from './catalog.js';
import type { MemberContext } from './context.js';

const REPORT_EVERY = 10_000;

/** The end of a sentence. */
export function describeRestore({ rows, isNew }: ChangelogCopy): string {
  return rows === 0
    ? ''
    : `, after ${isNew ? 'rebuilding from' : 'catching up on'} ${counted(rows, 'changelog record')}`;
}

/**
 * Brings a task's rows in RocksDB up to the end of its changelog. Call it only once the group's offsets are stable, so
 * that the last owner's transactions have ended.
 */
export async function restore(
  context: MemberContext,
  input: TopicPartition,
  changelog: Destination,
  signal: AbortSignal,
): Promise<ChangelogCopy> {
  const task = nameOf(input);
  const startedAt = Date.now();
  const copy = await ChangelogCopy.open(context, input, changelog, signal);
  const { offset: from, end } = copy;
  const progress = Object.assign(context.restores.get(task) ?? {}, { done: 0, total: end - from });
  let reportedAt = performance.now();
  for await (const records of readRange(context.fetcher, copy.feedSpec, end, signal)) {
    await copy.apply(records);
    progress.done = copy.offset - from;
    if (performance.now() - reportedAt < REPORT_EVERY) continue;
    reportedAt = performance.now();
    context.log.info(progress, `Restoring ${task}: ${Math.floor((100 * progress.done) / progress.total)}%.`);
  }
  copy.completeAt = startedAt;
  await copy.apply([], end);
  return copy;
}

/** A task's rows in RocksDB, as a copy of its changelog up to some offset. */
export class ChangelogCopy {
  /** Whether it began with nothing on disk. */
  isNew = true;
  /** How many it has applied. */
  rows = 0;
  /** A wall time at which the rows lacked no deletion. */
  completeAt = Date.now();

  /** Keeps the rows that are on disk, if the changelog can bring them up to date. */
  static async open(
    context: MemberContext,
    input: TopicPartition,
    changelog: Destination,
    signal: AbortSignal,
  ): Promise<ChangelogCopy> {
    const { cluster, state } = context;
    const where = { topic: changelog.name, partition: input.partition };
    const start = await offsetAt(cluster, where, 'start', signal);
    const copy = new ChangelogCopy(context, input, changelog, start, await offsetAt(cluster, where, 'end', signal));
    const stored = state.checkpoints.get(nameOf(input));
    if (stored && (await copy.#canFollow(stored, signal)))
      Object.assign(copy, { offset: stored.offset, completeAt: stored.at, isNew: false });
    else if (stored) await state.wipe(nameOf(input));
    return copy;
  }

  private constructor(
    private readonly context: MemberContext,
    private readonly input: TopicPartition,
    private readonly changelog: Destination,
    /** The next to apply. */
    public offset: number,
    /** Where the changelog ended when this was opened. */
    readonly end: number,
  ) {}

  /** For reading on from where it stands. */
  get feedSpec(): Omit<FeedSpec, 'onChange'> {
    const onGap = (): never => this.#refuse('has had records deleted while it was being read');
    const { name: topic, id: topicId } = this.changelog;
    return { topic, partition: this.input.partition, topicId, offset: this.offset, onGap };
  }

  async apply(records: readonly Input[], next = (records.at(-1)?.offset ?? this.offset - 1) + 1): Promise<void> {
    const rows = records.map(({ key, value, offset }): Row => {
      if (typeof key === 'string' && !(value instanceof Uint8Array)) return [key, value ?? undefined];
      return this.#refuse(`has a record at offset ${offset} that Millrace did not write`);
    });
    const checkpoint = { changelogId: this.changelog.id, offset: next, at: this.completeAt };
    await this.context.state.write([{ task: nameOf(this.input), rows, checkpoint }]);
    this.offset = next;
    this.rows += rows.length;
  }

  async #canFollow({ changelogId, offset, at }: Checkpoint, signal: AbortSignal): Promise<boolean> {
    if (changelogId !== this.changelog.id || offset < this.offset || offset > this.end) return false;
    if (this.completeAt - at < this.changelog.tombstoneRetention) return true;
    // Compaction may have removed deletions that the rows lack, unless nothing has been written since.
    for await (const records of readRange(this.context.fetcher, { ...this.feedSpec, offset }, this.end, signal))
      return records.length === 0;
    return true;
  }

  #refuse(fault: string): never {
    const name = nameOf({ topic: this.changelog.name, partition: this.input.partition });
    throw new MillraceError('BAD_CHANGELOG', `The changelog ${name} ${fault}. Run millrace reset.`);
  }
}
