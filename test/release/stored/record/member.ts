import { join } from 'node:path';
import { run } from 'millrace';
import { allOffsets } from '../../../../src/kafka/client/offsets.js';
import { encodeAssignment, encodeMetadata } from '../../../../src/runners/cluster/assignment/protocol.js';
import { decodeShape, fingerprintOf } from '../../../../src/topology/shape.js';
import type { JavaClient } from '../../../support/kafka/java-client.js';
import { application, archive, BAD_INPUT, ID, inputOf, SETTINGS } from '../application.js';
import { createTopic, dumpTopics, transact, withCluster } from '../topics.js';
import { command, type Recording, until } from './recording.js';

const [INPUT, OUTPUT] = [`${ID}-input`, `${ID}-output`];

/**
 * A group that has played two acts. Events wait in its repartition topics, and its sink is in the middle of a batch.
 * Of its three dead letters, one has gone through again, and one has been resent but not taken.
 */
export async function recordMember(recording: Recording, kafka: JavaClient): Promise<void> {
  const { brokers } = kafka;
  const settings = { ...SETTINGS, brokers, stateDir: recording.scratch, logLevel: 'error' };
  const resend = (step: string) =>
    command('dead-letters', '--id', ID, '--brokers', brokers, '--resend', '--step', step);
  const output = async () => (await kafka.read(OUTPUT)).map(({ value }) => `${value}\n`).join('');
  await createTopic(kafka, INPUT, 2);
  await createTopic(kafka, OUTPUT);

  await transact(kafka, ID, 'commit', [[INPUT, [...inputOf(1), ...BAD_INPUT]]]);
  await run(application({ input: INPUT, isOld: true, ticks: 1, sink: archive().sink }), settings).done;
  await resend('price');

  await transact(kafka, ID, 'commit', [[INPUT, inputOf(2)]]);
  const { sink, batches } = archive(true);
  const second = run(application({ input: INPUT, ticks: 2, sink }), { ...settings, untilEnd: false });
  await until(async () => batches.length > 0 && (await output()).match(/"tick":2|"price":1/g)?.length === 2);
  await second.stop();
  await resend('tax');

  const offsets = await withCluster(brokers, (cluster) => allOffsets(cluster, ID, new AbortController().signal));
  const read = [...new Set([...offsets.keys()].map((name) => name.split('/')[0]))];
  const changelogs = read.map((topic) => `${ID}.changelog.${topic}`);
  const others = ['connectors', 'dead-letters', 'resent', 'topology'].map((name) => `${ID}.${name}`);
  recording.write('member-topics.jsonl', await dumpTopics(kafka, ID, [...read, ...changelogs, ...others].sort()));
  recording.write('member-output.jsonl', await output());
  recording.copyDatabase(join(recording.scratch, ID), 'member');
  recording.write('group.json', groupMessages((await kafka.read(`${ID}.topology`)).at(-1).value));
}

/** What a member that runs one partition, and has state for another, says to its leader, and what it is told. */
function groupMessages(deployed: string): object {
  const { revision, parts } = decodeShape(deployed);
  const [fingerprint, topics, tasks] = [fingerprintOf(parts), [[INPUT, 4]], [{ topic: INPUT, partition: 3 }]];
  const subscription = encodeMetadata({
    topics,
    running: tasks,
    stored: [[`${INPUT}/0`, 7]],
    runs: { fingerprint, revision },
    sessionTimeout: 10_000,
    nonce: 'nonce',
  });
  const assignment = encodeAssignment({ tasks, topics, fingerprint, isUnanimous: true });
  return { subscription: subscription.toString('base64'), assignment: assignment.toString('base64') };
}
