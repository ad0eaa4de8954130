import { join } from 'node:path';
import { json, run, topology } from 'millrace';
import { testTopology } from 'millrace/testing';
import { describe, expect } from 'vitest';
import { serve } from '../../connectors/support/service.js';
import { scene, test, useKafka } from '../../support/kafka/scene.js';
import { memoryLogger } from '../../support/logger.js';
import { folderWith } from '../../support/process.js';
import { savedRange } from '../range/support.js';
import { CASES } from './cases.js';

const kafka = useKafka();

/** A case's topology on some input, and what its sink connector has been given. */
function build({ define, rows, toSink }, id: string, input: unknown) {
  const delivered = [];
  const archive = {
    name: 'archive',
    async write(batch) {
      for await (const events of batch.events()) delivered.push(...events.map(({ record }) => record));
    },
  };
  const defined = topology(id, (t) => {
    const logs = t.from(input, { name: 'from', format: json(), time: 'at', clock: 'record' });
    define(logs, rows && t.globalTable(`${id}.rows`, { by: 'pod' })).to(toSink ? archive : `${id}.out`);
  });
  return { defined, delivered };
}

async function withNoBroker(context, each, input, options) {
  const { defined, delivered } = build(each, 'app', input);
  const app = serve(context, defined, options);
  const counts = await app.done;
  return { output: [...app.records(), ...delivered], deadLetters: app.letters(), counts };
}

/** Each takes a case through one runner, with some partitions after each repartition. */
const RUNNERS = {
  async Kafka(context, each, { partitions, cacheMb }) {
    const app = await scene(context, kafka, { partitions });
    if (each.rows) {
      await kafka.ask('createTopic', { topic: `${app.id}.rows`, partitions: 1, settings: {} });
      await kafka.produce(`${app.id}.rows`, each.rows);
    }
    await app.send(each.lines.map((value) => ({ partition: 0, value })));
    const { defined, delivered } = build(each, app.id, app.input);
    const options = { brokers: kafka.brokers, stateDir: app.newFolder(), logger: memoryLogger(), cacheMb };
    const counts = await run(defined, { ...options, untilEnd: true }).done;
    const output = each.toSink ? delivered : await app.records();
    return { output, deadLetters: await app.records(`${app.id}.dead-letters`), counts };
  },

  files(context, each, options) {
    const folder = folderWith(context, { logs: each.lines.join('\n'), 'app.rows': each.rows?.join('\n') ?? '' });
    const input = ['logs', ...(each.rows ? ['app.rows'] : [])].map((topic) => `${topic}=${join(folder, topic)}`);
    return withNoBroker(context, each, 'logs', { ...options, input });
  },

  'a range'(context, each, { partitions, cacheMb }) {
    const rows = (each.rows ?? []).map((value) => ({ topic: 'app.rows', value }));
    const range = savedRange([...rows, ...each.lines.map((value) => ({ value }))], { partitions });
    return withNoBroker(context, each, 'logs', { cacheMb, input: join(folderWith(context, { range }), 'range') });
  },

  'the service'(context, each, { cacheMb }) {
    const source = { name: 'lines', run: ({ commit }) => commit(each.lines.map((value) => ({ key: 'all', value }))) };
    return withNoBroker(context, each, source, { cacheMb });
  },

  async 'the test driver'(_context, each, { partitions, cacheMb }) {
    const driver = testTopology(build(each, 'app', 'logs').defined, { partitions, cacheBytes: cacheMb * 2 ** 20 });
    if (each.rows) await driver.sendAll(each.rows, { topic: 'app.rows' });
    await driver.sendAll(each.lines, { topic: 'logs' });
    await driver.end();
    return { output: driver.records(), deadLetters: driver.deadLetters, counts: driver.counts };
  },
};

describe.for(Object.keys(RUNNERS))('on %s', (runner) => {
  // A global table is a topic, which a service does not have.
  const cases = CASES.filter(({ rows }) => !rows || runner !== 'the service');

  describe.for([
    { setting: 'with one partition', partitions: 1, cacheMb: 32 },
    { setting: 'with three partitions and no cache', partitions: 3, cacheMb: 0 },
  ])('$setting', ({ partitions, cacheMb }) => {
    test.for(cases)('$name', async (each, context) => {
      const { output, deadLetters, counts } = await RUNNERS[runner](context, each, { partitions, cacheMb });
      // Only within a partition is there an order.
      const inOrder = (records) => (partitions === 1 ? records : records.map((one) => JSON.stringify(one)).sort());
      expect(inOrder(output)).toEqual(inOrder(each.output));
      expect(deadLetters.map(({ step, error }) => `${step} ${error.code}`)).toEqual(each.deadLetters ?? []);
      expect(counts).toEqual({ ...each.counts, outsideSlack: 0 });
    });
  });
});
