import { setImmediate as nextTick } from 'node:timers/promises';
import { Notifier } from '../../async/notifier.js';
import { MillraceError } from '../../errors.js';
import type { TopicPartition } from '../../event/partition.js';
import { offsetAt } from '../../kafka/client/offsets.js';
import { type SourceStep, sourcesOf } from '../../topology/graph.js';
import type { MemberContext } from './context.js';

const BATCH = 512;

/** Reads each global table to its end, and resolves. It then follows them until the member stops, or calls `fail`. */
export async function followGlobalTables(context: MemberContext, fail: (error: unknown) => void): Promise<void> {
  const { topology, cluster, signal } = context;
  const loads = sourcesOf(topology)
    .filter(({ table }) => table?.global)
    .map(async (step) => {
      const topic = step.topics[0] as string;
      const [info] = await cluster.retry(() => cluster.lookUp([topic]), { signal });
      if (!info)
        throw new MillraceError('NO_INPUT_TOPIC', `The topic "${topic}" of a global table does not exist. Create it.`);
      const partitions = info.leaders.map(
        (_, partition) =>
          new Promise<void>((loaded, failed) => {
            follow(context, step, { topic, partition }, info.id, loaded).catch((error: unknown) => {
              failed(error);
              if (!signal.aborted) fail(error);
            });
          }),
      );
      await Promise.all(partitions);
    });
  await Promise.all(loads);
}

async function follow(
  context: MemberContext,
  step: SourceStep,
  where: TopicPartition,
  topicId: string,
  loaded: () => void,
): Promise<never> {
  const { cluster, fetcher, tables, signal } = context;
  const load = tables.loaderOf([step], where);
  const [offset, end] = [
    await offsetAt(cluster, where, 'start', signal),
    await offsetAt(cluster, where, 'end', signal),
  ];
  const notifier = new Notifier();
  const feed = fetcher.open({ ...where, topicId, offset, isInput: true, onChange: notifier.notify, onGap: () => {} });
  signal.addEventListener('abort', notifier.notify);
  for (;;) {
    signal.throwIfAborted();
    await load?.(feed.read(BATCH));
    if (feed.drained && feed.position >= end) loaded();
    await (feed.drained ? notifier.wait(1000) : nextTick());
  }
}
