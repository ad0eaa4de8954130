import type { Row } from '../../engine/state/store.js';
import type { Input } from '../../engine/task/host.js';
import { MillraceError } from '../../errors.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import { offsetAt } from '../../kafka/client/offsets.js';
import { readRange } from '../../kafka/read-range.js';
import type { Checkpoint } from '../../store/state-folder.js';
import type { Destination } from './catalog.js';
import type { MemberContext } from './context.js';

const REPORT_EVERY = 10_000;

export interface Restored {
  readonly rows: number;
  /** Whether it began with nothing on disk. */
  readonly rebuilt: boolean;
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
): Promise<Restored> {
  const { cluster, state } = context;
  const task = nameOf(input);
  const where = { topic: changelog.name, partition: input.partition };
  const startedAt = Date.now();
  const start = await offsetAt(cluster, where, 'start', signal);
  const end = await offsetAt(cluster, where, 'end', signal);

  const onGap = (): void => {
    throw badChangelog(where, 'has had records deleted while it was being read');
  };
  const rowsFrom = (offset: number): AsyncGenerator<Input[]> =>
    readRange(context.fetcher, { ...where, topicId: changelog.id, offset, onGap }, end, signal);

  async function isUsable({ changelogId, offset, at }: Checkpoint): Promise<boolean> {
    if (changelogId !== changelog.id || offset < start || offset > end) return false;
    if (startedAt - at < changelog.tombstoneRetention) return true;
    // Compaction may have removed deletions that the rows lack, unless nothing has been written since.
    for await (const records of rowsFrom(offset)) return records.length === 0;
    return true;
  }

  const stored = state.checkpoints.get(task);
  const usable = stored && (await isUsable(stored)) ? stored : undefined;
  if (stored && !usable) await state.wipe(task);

  const write = (rows: Row[], offset: number, at: number): Promise<void> =>
    state.write([{ task, rows, checkpoint: { changelogId: changelog.id, offset, at } }]);
  let count = 0;
  const from = usable?.offset ?? start;
  const progress = Object.assign(context.restores.get(task) ?? {}, { done: 0, total: end - from });
  let reportedAt = performance.now();
  for await (const records of rowsFrom(from)) {
    const rows = records.map((record) => rowOf(record, where));
    const next = (records.at(-1) as Input).offset + 1;
    await write(rows, next, usable?.at ?? startedAt);
    count += rows.length;
    progress.done = next - from;
    if (performance.now() - reportedAt < REPORT_EVERY) continue;
    reportedAt = performance.now();
    context.log.info(progress, `Restoring ${task}: ${Math.floor((100 * progress.done) / progress.total)}%.`);
  }
  await write([], end, startedAt);
  return { rows: count, rebuilt: !usable };
}

function rowOf({ key, value, offset }: Input, where: TopicPartition): Row {
  if (typeof key === 'string' && !(value instanceof Uint8Array)) return [key, value ?? undefined];
  throw badChangelog(where, `has a record at offset ${offset} that Millrace did not write`);
}

function badChangelog(where: TopicPartition, fault: string): MillraceError {
  return new MillraceError('BAD_CHANGELOG', `The changelog ${nameOf(where)} ${fault}. Run millrace reset.`);
}
