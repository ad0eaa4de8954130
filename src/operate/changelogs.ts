import { tmpdir } from 'node:os';
import { decodeRow, TASK_ROW, type TaskRecord } from '../engine/state/rows.js';
import { pages, type Row, type TaskStore } from '../engine/state/store.js';
import type { Input } from '../engine/task/host.js';
import { nameOf } from '../event/partition.js';
import type { TopicInfo } from '../kafka/client/cluster.js';
import { Fetcher } from '../kafka/client/fetcher.js';
import { offsetAt } from '../kafka/client/offsets.js';
import { readRange } from '../kafka/read-range.js';
import type { KeyRange } from '../store/rocks.js';
import { ScratchStore } from '../store/scratch-store.js';
import type { Application } from './application.js';

/** One partition of a changelog, or of another topic that a task has. */
export interface TaskLog {
  readonly task: string;
  readonly partition: number;
  readonly start: number;
  readonly end: number;
  read(from: number): AsyncGenerator<Input[]>;
}

/** By default up to the first open transaction. With `end`, reading waits for those. */
export async function* logsOf(
  { cluster, signal }: Application,
  changelogs: ReadonlyMap<string, TopicInfo>,
  upTo: 'stable' | 'end' = 'stable',
): AsyncGenerator<TaskLog> {
  const fetcher = new Fetcher(cluster);
  try {
    for (const [input, { name, id, leaders }] of changelogs) {
      for (const partition of leaders.keys()) {
        const where = { topic: name, partition };
        const [start, end] = [
          await offsetAt(cluster, where, 'start', signal),
          await offsetAt(cluster, where, upTo, signal),
        ];
        const read: TaskLog['read'] = (offset) =>
          readRange(fetcher, { ...where, topicId: id, offset, onGap() {} }, end, signal);
        yield { task: nameOf({ topic: input, partition }), partition, start, end, read };
      }
    }
  } finally {
    fetcher.stop();
  }
}

/** Every commit ends in the task's own record, so the tail has it, unless that is all aborted. */
export async function lastRecordOf({ start, end, read }: TaskLog): Promise<TaskRecord | undefined> {
  for (let tail = 16; ; tail *= 16) {
    let last: Input | undefined;
    for await (const records of read(Math.max(start, end - tail)))
      last = records.findLast(({ key }) => key === TASK_ROW) ?? last;
    if (last || end - tail <= start) return last && decodeRow<TaskRecord>(last.value as string);
  }
}

/** A changelog's present rows within a range, a page at a time. It is compacted on disk first, so memory stays flat. */
export async function* compacted(
  log: TaskLog,
  isWanted: (row: string) => boolean,
  range: KeyRange = ['', '\x7f'],
): AsyncGenerator<{ store: TaskStore; rows: [string, string][] }> {
  const scratch = new ScratchStore(tmpdir());
  const store = scratch.part('');
  try {
    for await (const records of log.read(log.start)) {
      const rows = records.map((record): Row => [String(record.key), (record.value as string | null) ?? undefined]);
      await scratch.write(
        '',
        rows.filter(([row]) => isWanted(row)),
      );
    }
    for await (const rows of pages(store, ...range)) yield { store, rows };
  } finally {
    await scratch.discard();
  }
}
