import { expect } from 'vitest';
import { useProxiedBroker } from '../support/kafka/proxied-broker.js';
import { testAlone } from '../support/kafka/scene.js';
import { folderWith, jsonLines, millrace } from '../support/process.js';
import { ORDERS, ORDERS_RANGE, releases } from './stored/fixtures.js';
import { createTopic, loadTopics } from './stored/topics.js';

// A backfill's checksum covers its topics' names, and its sinks' ids, which come from the input topic's id. So the topics
// keep their names, on a broker of their own, and a proxy shows them under the ids that they had.

const ID = 'stored-orders';
const { kafka, proxy } = useProxiedBroker();

function replaceId(bytes: Buffer, from: string, to: string): void {
  for (let at = bytes.indexOf(from, 0, 'hex'); at >= 0; at = bytes.indexOf(from, at, 'hex')) bytes.write(to, at, 'hex');
}

testAlone.for(releases())(
  'a backfill of $release resumes where its sink was, and writes nothing twice',
  async ({ text, json }, context) => {
    context.onTestFinished(async () => {
      for (const end of ['-input', '-output', '.connectors', '.dead-letters'])
        await kafka.ask('deleteTopic', { topic: ID + end }).catch(() => {});
    });
    const [ids] = await Promise.all([
      loadTopics(kafka, ID, text('backfill-topics.jsonl'), true),
      createTopic(kafka, `${ID}-output`),
    ]);
    proxy.intercept(ID, ({ answer, bytes }) => {
      for (const [then, now] of Object.entries(ids)) replaceId(bytes, answer ? now : then, answer ? then : now);
    });
    const flags = ['--brokers', proxy.address, '--state-dir', folderWith(context), '--backfill', 'january'];
    const { code, stdout, stderr } = await millrace(['replay', ORDERS, ...ORDERS_RANGE, ...flags]);

    expect({ code, stderr }).toMatchObject({ code: 0, stderr: expect.stringContaining('after 6 outputs') });
    expect(jsonLines(stdout)).toMatchObject([json('backfill-begun.json'), { record: { id: 3, paid: 30 } }]);
    expect(await kafka.read(`${ID}-output`)).toEqual([]);
  },
);
