import { accessOf } from '../../../src/kafka/access.js';
import type { Cluster } from '../../../src/kafka/client/cluster.js';
import { allOffsets, commitOffsets, offsetAt } from '../../../src/kafka/client/offsets.js';
import { connect } from '../../../src/kafka/connect.js';
import { readTopic } from '../../../src/kafka/read-range.js';
import type { JavaClient } from '../../support/kafka/java-client.js';
import { memoryLogger } from '../../support/logger.js';
import { linesIn, renamed } from './fixtures.js';

// Copies topics and a group's offsets out of one cluster and into another, as JSON lines. Stored rows name offsets, so
// every record must land on its old one. They also name topics' ids, which cannot be chosen, and so are replaced.

const NEVER = new AbortController().signal;
const SETTINGS = ['cleanup.policy', 'max.message.bytes'];

export async function withCluster<T>(brokers: string, work: (cluster: Cluster) => Promise<T>): Promise<T> {
  const cluster = await connect(await accessOf({ brokers }), 'fixtures', memoryLogger(), NEVER);
  return work(cluster).finally(() => cluster.close());
}

const lookUp = (cluster: Cluster, topics: string[]) => cluster.retry(() => cluster.lookUp(topics), { signal: NEVER });

/** Every record must have been written in a transaction that was committed. */
export function dumpTopics(kafka: JavaClient, group: string, topics: string[]): Promise<string> {
  return withCluster(kafka.brokers, async (cluster) => {
    const lines: object[] = [];
    for (const { name: topic, id, leaders } of await lookUp(cluster, topics)) {
      const described = await kafka.ask('describeTopic', { topic });
      const settings = Object.fromEntries(SETTINGS.map((name) => [name, described[name]]));
      const ends = await Promise.all(
        leaders.map((_, partition) => offsetAt(cluster, { topic, partition }, 'end', NEVER)),
      );
      lines.push({ kind: 'topic', topic, id, settings, ends });
      // Only an input's timestamps mean something. The others are of the day of recording, which a broker may refuse.
      const isInput = /-input$/.test(topic) || topic.startsWith(`${group}.source.`);
      for await (const { partition, records } of readTopic(cluster, topic, 'end', NEVER)) {
        for (const { offset, timestamp, key, value } of records)
          lines.push({ kind: 'record', topic, partition, offset, ...(isInput && { timestamp }), key, value });
      }
    }
    for (const [name, committed] of await allOffsets(cluster, group, NEVER)) {
      const [topic, partition] = name.split('/');
      lines.push({ kind: 'offset', topic, partition: Number(partition), ...committed });
    }
    return lines.map((each) => `${JSON.stringify(each)}\n`).join('');
  });
}

/** Gives the topics' new ids by their old ones. With `keepsIds`, the rows go on naming the old ones. */
export function loadTopics(
  kafka: JavaClient,
  group: string,
  dump: string,
  keepsIds = false,
): Promise<Record<string, string>> {
  const linesOf = (text: string, wanted: string) =>
    linesIn(text)
      .map((each) => JSON.parse(each))
      .filter(({ kind }) => kind === wanted);

  return withCluster(kafka.brokers, async (cluster) => {
    const topics = linesOf(dump, 'topic');
    await Promise.all(topics.map(({ topic, settings, ends }) => createTopic(kafka, topic, ends.length, settings)));
    const ids = {};
    for (const { topic, id } of topics) {
      while ((await lookUp(cluster, [topic])).length === 0);
      ids[id] = cluster.topic(topic).id;
    }
    const records = linesOf(keepsIds ? dump : renamed(dump, ids), 'record');
    const partitions = topics.flatMap(({ topic, ends }) =>
      ends.map((end, partition) => {
        const own = records.filter((each) => each.topic === topic && each.partition === partition);
        return { topic, partition, end, start: own[0]?.offset ?? end, runs: runsOf(own) };
      }),
    );

    // Aborted records, and the marker after them, stand in for what had been purged.
    const filler = ({ partition, start }) => Array(Math.max(0, start - 1)).fill({ partition, key: '', value: '' });
    await transact(
      kafka,
      group,
      'abort',
      partitions.map((each) => [each.topic, filler(each)]),
    );
    for (let n = 0; partitions.some(({ runs }) => runs[n]); n++)
      await transact(
        kafka,
        group,
        'commit',
        partitions.map(({ topic, runs }) => [topic, runs[n] ?? []]),
      );
    for (const { topic, partition, end } of partitions) {
      // A marker lands a little after its commit has been answered.
      let reached = -1;
      while (reached < end) reached = await offsetAt(cluster, { topic, partition }, 'end', NEVER);
      if (reached !== end) throw new Error(`${topic}/${partition} ends at ${reached}, and not at ${end}.`);
    }
    await commitOffsets(cluster, group, linesOf(dump, 'offset'), NEVER);
    return ids;
  });
}

/** It keeps old records. */
export function createTopic(kafka: JavaClient, topic: string, partitions = 1, settings = {}): Promise<unknown> {
  return kafka.ask('createTopic', { topic, partitions, settings: { ...settings, 'retention.ms': -1 } });
}

/** Writes to several topics in one transaction. */
export async function transact(kafka: JavaClient, id: string, end: 'commit' | 'abort', writes: [string, object[]][]) {
  const settings = { 'transactional.id': `fixtures-${id}` };
  const some = writes.filter(([, records]) => records.length > 0);
  await kafka.produce('', [], { settings, begin: true });
  await Promise.all(some.map(([topic, records]) => kafka.produce(topic, records, { settings })));
  await kafka.produce('', [], { settings, end });
}

/** A gap in the offsets is the marker that ended a transaction. */
function runsOf(records: { offset: number }[]): object[][] {
  const runs = [];
  for (const [n, record] of records.entries()) {
    if (records[n - 1]?.offset !== record.offset - 1) runs.push([]);
    runs.at(-1).push(record);
  }
  return runs;
}
