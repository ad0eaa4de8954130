import {
  absent,
  aggregate,
  dedupe,
  distinct,
  first,
  kubernetes,
  last,
  sequence,
  tailSample,
  top,
  topology,
  withContext,
} from 'millrace';
import { testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { START, savedRange } from '../runners/range/support.js';
import { folderWith } from '../support/process.js';
import { seeded } from '../support/random.js';

const LINES = [
  'INFO ok',
  'ERROR no',
  'DEBUG hm',
  'java.lang.IllegalStateException: no',
  '\tat a.B.c(B.java:1)',
  '{"msg":"hi"}',
];
const says =
  (word: string) =>
  ({ log }) =>
    log.startsWith(word);
const sketches = { top: top('user', 3), users: distinct('user'), first: first('n'), last: last('n') };

const OPERATORS = {
  kubernetes: kubernetes({ timeout: 900 }),
  tailSample: tailSample({
    by: 'user',
    keep: says('ERROR'),
    otherwise: 0.4,
    wait: 700,
    remember: 900,
    maxRecords: 2,
    maxKeys: 3,
  }),
  withContext: withContext({
    by: 'user',
    hold: says('INFO'),
    when: says('ERROR'),
    before: 2,
    after: 1,
    maxAge: '2s',
    maxKeys: 3,
  }),
  absent: absent({ by: 'user', for: '1s', expect: ['nobody'], forget: '2s' }),
  sequence: sequence({ by: 'user', within: '5s', steps: [{ when: says('INFO'), times: 2 }, { when: says('ERROR') }] }),
  'dedupe, learning': dedupe({ by: ['user', 'log'], within: '4s', learn: '2s' }),
  'sketches by key': aggregate(sketches, { by: 'log', window: { sliding: '1s' } }),
  'sketches of everything': aggregate(sketches, { by: [], window: { hopping: '2s', every: '1s' } }),
};

const below = seeded(9);
const INPUT = Array.from({ length: 240 }, (_, n) => {
  const pod = below(6);
  const kubernetes = { pod_name: `pod-${pod}`, container_name: 'app' };
  const record = { n, user: `u${below(9)}`, log: LINES[below(6)], _p: below(6) ? 'F' : 'P', kubernetes };
  return { partition: pod % 3, timestamp: START + 50 * n, key: `pod-${pod}`, value: JSON.stringify(record) };
});

/** Each key's output in its order. Different keys lie in different partitions, which have no order among them. */
const outputOf = (driver) =>
  driver
    .events()
    .map(({ key, time, record }) => ({ group: `${record.user ?? key}/${key}`, time, record }))
    .sort((a, b) => a.group.localeCompare(b.group));

test.for(Object.entries(OPERATORS))(
  '%s gives the same output calm, through crashes, with no cache and in a replay',
  async ([, operator], context) => {
    const defined = topology('t', (t) => t.from('logs').pipe(operator).to('out'));
    async function live(options: object, crashes = false) {
      const driver = testTopology(defined, { partitions: 3, autoCommit: !crashes, ...options });
      const roll = seeded(10);
      for (const { value, timestamp: time, partition, key } of INPUT) {
        await driver.send(value, { time, partition, key });
        if (crashes && roll(6) === 0) await driver.commit();
        if (crashes && roll(12) === 0) await driver.crash({ partition: roll(3) });
      }
      await driver.commit();
      await driver.end();
      return driver;
    }
    const calm = await live({});
    expect(calm.events().length).toBeGreaterThan(5);
    expect(calm.deadLetters).toEqual([]);
    const replayed = testTopology(defined);
    await replayed.replay(`${folderWith(context, { range: savedRange(INPUT, { partitions: 3 }) })}/range`);
    for (const other of [await live({}, true), await live({ cacheBytes: 0 }), replayed]) {
      expect(outputOf(other)).toEqual(outputOf(calm));
      expect(other.counts).toEqual(calm.counts);
    }
  },
);
