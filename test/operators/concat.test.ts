import { concat, topology } from 'millrace';
import { testOperator, testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { parseTime } from '../../src/event/time.js';
import cases from '../fixtures/concat.json';

/** JSON has no patterns and no Infinity. */
function revive(options) {
  const revived = { ...options, timeout: options.timeout === 'Infinity' ? Infinity : options.timeout };
  for (const name of ['startsWith', 'endsWith', 'continuesWith'])
    if (options[name]) revived[name] = new RegExp(options[name]);
  return revived;
}

test.for(cases)('$name', async ({ steps, input, output, dead = 0 }) => {
  const driver = testTopology(
    topology('t', (t) => {
      const joined = steps.reduce((stream, options) => stream.pipe(concat(revive(options))), t.from('in'));
      joined.completed.to('completed');
      joined.timedOut.to('timed-out');
    }),
  );
  for (const { record, tag, time } of input) {
    await driver.send(record, { tag, time });
    await driver.crash();
  }
  await driver.end();
  expect(driver.records()).toEqual(output.map(({ record }) => record));
  expect(driver.events()).toMatchObject(
    output.map(({ tag, time, timedOut }) => ({
      tag,
      ...(time && parseTime(time)),
      ...(timedOut && { topic: 'timed-out' }),
    })),
  );
  expect(driver.deadLetters).toHaveLength(dead);
});

async function joined(options, lines, sendOptions?) {
  const driver = testOperator(concat(options));
  await driver.sendAll(lines, sendOptions);
  await driver.end();
  return { driver, messages: driver.records().map(({ message }) => message) };
}

test.for([
  ['splits at the cap on lines', { startsWith: /^a/, maxLines: 2 }, ['a', '1', '2', '3', '4'], ['a\n1', '2\n3', '4']],
  ['counts bytes and separators', { endsWith: /!/, maxBytes: 6 }, ['é', 'é', 'x', '!'], ['é\né', 'x\n!']],
  [
    'emits a line that alone passes the cap',
    { endsWith: /!/, maxBytes: 3 },
    ['a', 'longer', 'b!'],
    ['a', 'longer', 'b!'],
  ],
  ['ignores the g flag', { startsWith: /^a/g }, ['a', 'a', 'a'], ['a', 'a', 'a']],
  ['keeps blank lines', { startsWith: /^a/ }, ['a', '', 'b'], ['a\n\nb']],
  [
    'joins numbers and nulls by count',
    { lines: 3 },
    [{ message: 1 }, { message: null }, { message: true }],
    ['1\n\ntrue'],
  ],
  [
    'takes a CRI tag with further flags',
    { cri: true },
    [
      { message: 'a', logtag: 'P:x' },
      { message: 'b', logtag: 'F:x' },
    ],
    ['ab'],
  ],
])('%s', async ([, options, lines, messages]) => {
  expect((await joined(options, lines)).messages).toEqual(messages);
});

test('by default no buffer outgrows a Kafka record', async () => {
  const { driver, messages } = await joined({ endsWith: /never/ }, Array(40).fill('x'.repeat(50_000)));
  expect(driver.deadLetters).toEqual([]);
  expect(messages.map((message) => message.split('\n').length)).toEqual([10, 10, 10, 10]);
});

test('what an overflow drops is counted as dropped', async () => {
  const { driver } = await joined({ endsWith: /!/, maxLines: 2, overflow: 'drop' }, ['a', 'b', 'c', 'd', 'e!']);
  expect(driver.counts).toMatchObject({ read: 5, written: 1, merged: 1, dropped: 3 });
});

test('joins a nested field, and keeps several stream fields apart', async () => {
  const line = (a, b, text) => ({ a, b, docker: { log: text } });
  const lines = [line('x,', 'y', '1'), line('x', ',y', '2'), line('x,', 'y', '3'), line('x', ',y', '4')];
  const { driver } = await joined({ field: '$.docker.log', stream: ['a', 'b'], lines: 2 }, lines);
  expect(driver.records().map(({ docker }) => docker.log)).toEqual(['1\n3', '2\n4']);
});

test("with no stream field, the Kafka key tells writers apart, and an entry keeps its first line's", async () => {
  const driver = testOperator(concat({ lines: 2 }));
  for (const [n, key] of ['a', 'b', 'a', 'b'].entries())
    await driver.send(`${key}${n}`, { key, time: n, headers: { n: `${n}` } });
  expect(driver.events()).toMatchObject([
    { key: 'a', time: 0, headers: { n: '0' }, origin: { offset: 0 }, record: { message: 'a0\na2' } },
    { key: 'b', time: 1, headers: { n: '1' }, origin: { offset: 1 }, record: { message: 'b1\nb3' } },
  ]);
});
