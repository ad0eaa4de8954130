import { bytesOf, decodeEvent, decodeMessage } from '../../engine/shuffle/message.js';
import { encodeRow, ownerOfRow, TASK_ROW, type TaskRecord } from '../../engine/state/rows.js';
import type { Row } from '../../engine/state/store.js';
import { checkedKey } from '../../event/key.js';
import { isSameTopic, partitionOfText } from '../../event/partition.js';
import { ensureTopic } from '../../kafka/client/admin.js';
import type { TopicInfo } from '../../kafka/client/cluster.js';
import { commitOffsets, offsetAt, stableOffsets } from '../../kafka/client/offsets.js';
import { TransactionalProducer } from '../../kafka/client/producer.js';
import { Catalog, type Destination } from '../../runners/cluster/catalog.js';
import { offsetMetadata } from '../../runners/cluster/offset-metadata.js';
import { Outbox } from '../../runners/cluster/outbox.js';
import { type Application, partitionsOf } from '../application.js';
import { compacted, lastRecordOf, logsOf, type TaskLog } from '../changelogs.js';
import { keepStopped, recordShape } from '../stopped.js';
import type { WideningPlan } from './plan.js';

const TRANSACTION_BYTES = 4 * 1024 * 1024;
const NEW_TASK = { clock: 0, lastRead: 0, idle: 0, changes: 0 };

/**
 * Splits each task of a stage into several. State and unprocessed events are copied first, which does no harm if it is done
 * twice. One transaction then switches all tasks over, and last the rows that have moved are deleted where they were.
 */
export async function widen(app: Application, plan: WideningPlan): Promise<void> {
  const { id, cluster, log, signal } = app;
  const { step, from, to } = plan;
  const shape = await keepStopped(app, { widening: { step, from, to, ends: plan.ends } });
  // This waits for the last transactions of the members, and fences an earlier run of the command.
  await stableOffsets(cluster, id, partitionsOf([plan.topic]), signal);
  const producer = await TransactionalProducer.start(cluster, `${id}-widen`, signal);
  const ends = plan.ends ?? (await endsOf(app, plan.topic));
  await recordShape(app, { ...shape, resetting: true, widening: { step, from, to, ends } });

  const { topic } = await ensureTopic(cluster, { ...plan.topic, partitions: to, grow: true }, signal);
  const catalog = new Catalog(plan.topology, cluster, log);
  const [queue, changelog] = [
    await catalog.prepareQueue(topic.name, signal),
    await catalog.prepareChangelog(topic, signal),
  ];
  const stage = new Split(app, { ...plan, topic, ends }, producer, queue, changelog);
  let records = await stage.records();
  if (records[0]?.merge?.partitions !== to) records = await stage.copy(records);
  await stage.deleteMoved();
  const offsets = (records as TaskRecord[]).map(({ offset, openKeys }, partition) => {
    const open = openKeys.reduce((sum, [name, count]) => sum + (name.includes('#') ? 0 : count), 0);
    return { topic: topic.name, partition, offset, metadata: offsetMetadata(open) };
  });
  await commitOffsets(cluster, id, offsets, signal);
  await recordShape(app, { ...shape, resetting: undefined, widening: undefined });
}

function endsOf({ cluster, signal }: Application, topic: TopicInfo): Promise<number[]> {
  return Promise.all(partitionsOf([topic]).map((where) => offsetAt(cluster, where, 'end', signal)));
}

/** The topics of a stage, once they have their new partitions. */
class Split {
  readonly #outbox = new Outbox();

  constructor(
    private readonly app: Application,
    private readonly plan: Required<WideningPlan>,
    private readonly producer: TransactionalProducer,
    private readonly queue: Destination,
    private readonly changelog: Destination,
  ) {}

  /** By partition. */
  async records(): Promise<(TaskRecord | undefined)[]> {
    const records = [];
    for await (const log of this.#logs(this.changelog, this.plan.to)) records.push(await lastRecordOf(log));
    return records;
  }

  /** Gives the records of the new tasks. */
  async copy(old: readonly (TaskRecord | undefined)[]): Promise<TaskRecord[]> {
    const { topic, from, to } = this.plan;
    // What an earlier run has copied lies before these, and is passed over.
    const starts = await endsOf(this.app, topic);
    for await (const log of this.#logs(this.queue, from)) await this.#copyEvents(log, old[log.partition]);
    const openKeys = starts.map(() => new Map<string, number>());
    for await (const log of this.#logs(this.changelog, from)) await this.#copyState(log, openKeys);
    await this.#commit();

    const records = starts.map((offset, partition): TaskRecord => {
      const parent = old[partition % from];
      const merge = { ...parent?.merge, partitions: to, positions: [] };
      return { ...NEW_TASK, ...parent, offset, inputId: topic.id, merge, openKeys: [...(openKeys[partition] ?? [])] };
    });
    for (const [partition, record] of records.entries())
      this.#outbox.addRows(this.changelog, partition, [[TASK_ROW, encodeRow(record)]]);
    await this.#commit();
    return records;
  }

  async deleteMoved(): Promise<void> {
    for await (const log of this.#logs(this.changelog, this.plan.from)) {
      for await (const { rows } of compacted(log, (row) => this.#placeOf(row, log) !== log.partition))
        for (const [row] of rows) await this.#addRow(log.partition, [row, undefined]);
    }
    await this.#commit();
  }

  /** All go to their partitions' ends, even those that stay, since a task cannot pass over some of its input. */
  async #copyEvents(log: TaskLog, record: TaskRecord | undefined): Promise<void> {
    const { topic, ends, repartition } = this.plan;
    const own = isSameTopic(record?.inputId, topic.id) ? record : undefined;
    const positions = new Map(own?.merge?.positions);
    for await (const inputs of log.read(Math.max(log.start, own?.offset ?? 0))) {
      for (const { offset, value } of inputs) {
        if (offset >= (ends[log.partition] as number)) return;
        const bytes = bytesOf(value);
        const message = decodeMessage(bytes);
        // Members send their watermarks anew.
        if ('roster' in message || offset < (positions.get(message.from) ?? 0)) continue;
        const event = decodeEvent(bytes);
        this.#outbox.now = Date.now();
        this.#outbox.addMessage(this.queue, checkedKey(repartition.keyOf(event.record, event)), bytes);
        await this.#commit(TRANSACTION_BYTES);
      }
    }
  }

  async #copyState(log: TaskLog, openKeys: readonly Map<string, number>[]): Promise<void> {
    for await (const { rows } of compacted(log, () => true)) {
      for (const row of rows) {
        const [owner, place] = [ownerOfRow(row[0]), this.#placeOf(row[0], log)];
        const counts = openKeys[place] as Map<string, number>;
        if (owner?.isState) counts.set(owner.step, (counts.get(owner.step) ?? 0) + 1);
        if (place !== log.partition) await this.#addRow(place, row);
      }
    }
  }

  /** A row that is not placed by its key stays, such as the task's own, or one of a dropped step. */
  #placeOf(row: string, { partition }: TaskLog): number {
    const key = ownerOfRow(row)?.key;
    const place = key === undefined ? partition : partitionOfText(key, this.plan.to);
    return place % this.plan.from === partition ? place : partition;
  }

  async *#logs({ name, id }: Destination, partitions: number): AsyncGenerator<TaskLog> {
    const { topic } = this.plan;
    const some = { ...topic, name, id, leaders: topic.leaders.slice(0, partitions) };
    yield* logsOf(this.app, new Map([[topic.name, some]]), 'end');
  }

  #addRow(partition: number, row: Row): Promise<void> {
    this.#outbox.now = Date.now();
    this.#outbox.addRows(this.changelog, partition, [row]);
    return this.#commit(TRANSACTION_BYTES);
  }

  async #commit(leastBytes = 1): Promise<void> {
    if (this.#outbox.bytes < leastBytes) return;
    await this.producer.commit({ writes: this.#outbox.take() }, this.app.signal);
  }
}
