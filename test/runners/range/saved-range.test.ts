import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { combine, concat, joinGlobalTable, keyed, run, topology } from 'millrace';
import { testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { memoryLogger } from '../../support/logger.js';
import { folderWith, jsonLines } from '../../support/process.js';
import { START, savedRange, shop, shopLines } from './support.js';

const copy = topology('copy', (t) => t.from('logs').to('out'));
const fileWith = (context, content) => join(folderWith(context, { saved: content }), 'saved');

async function printed(tested, input, options = {}) {
  const output = new PassThrough();
  const all = text(output);
  const outcome = await run(tested, { input, output, logger: memoryLogger(), ...options }).done.then(
    (counts) => ({ counts }),
    (error) => ({ error }),
  );
  output.end();
  return { ...outcome, text: await all };
}

async function replayed(context, tested, content) {
  const driver = testTopology(tested);
  await driver.replay(fileWith(context, content));
  return driver;
}

test.for([1, 2, 3])('range %i gives what tasks that take one record at a time give', async (seed, context) => {
  const partitions = 1 + 2 * seed;
  const lines = shopLines(seed, 1600, partitions);
  const tested = shop('shop', 'logs', { maxSessions: 20 });
  const group = testTopology(tested, { partitions, autoCommit: false });
  for (const { value, timestamp: time, ...options } of lines) await group.send(value, { ...options, time });
  await group.advance(0);
  await group.end();

  const driver = await replayed(context, tested, savedRange(lines, { partitions }));
  const whole = (each) =>
    each
      .events()
      .map((event) => JSON.stringify(event))
      .sort();
  expect(whole(driver)).toEqual(whole(group));
  expect(driver.counts).toEqual(group.counts);
  expect(driver.records().filter(({ window }) => window).length).toBeGreaterThan(10);
});

test('the bytes do not depend on the cache, and its overflow leaves no files', async (context) => {
  const input = fileWith(context, savedRange(shopLines(4, 3000, 4), { partitions: 4 }));
  const stateDir = join(folderWith(context), 'scratch');
  const roomy = await printed(shop('shop', 'logs'), input);
  expect(await printed(shop('shop', 'logs'), input, { cacheMb: 0, stateDir })).toEqual(roomy);
  expect(roomy.counts.written).toBeGreaterThan(500);
  expect(readdirSync(stateDir)).toEqual([]);
});

test('the output of all partitions comes in the order of time', async (context) => {
  const lines = shopLines(5, 3000, 5).map((line) => ({ ...line, value: String(line.timestamp) }));
  const { text } = await printed(copy, fileWith(context, savedRange(lines, { partitions: 5 })));
  expect(jsonLines(text).map(({ message }) => message)).toEqual(lines.map(({ value }) => value));
});

test('a repartition has the width that it had in the live run', async (context) => {
  const widthOf = keyed({ name: 'w', repartition: true, onEvent: (_, __, own) => own.emit({ width: own.partitions }) });
  const tested = topology('t', (t) => t.from('logs').pipe(widthOf).to('out'));
  const lines = [{ key: 'k', value: 'x' }];
  const [{ name }] = tested.steps.filter(({ kind }) => kind === 'repartition');
  const widths = async (options) => (await replayed(context, tested, savedRange(lines, options))).records();
  expect(await widths({ partitions: 3 })).toEqual([{ width: 3 }]);
  expect(await widths({ partitions: 3, widths: { [name]: 2 } })).toEqual([{ width: 2 }]);
});

test('a timestamp in the future of the range expires nothing, and is reported', async (context) => {
  const tested = topology('t', (t) =>
    t
      .from('logs')
      .pipe(concat({ startsWith: /^A/, timeout: '5s' }))
      .to('out'),
  );
  const lines = [{ value: 'A' }, { value: 'b', timestamp: Date.UTC(2026, 4, 1) }, { value: 'c' }];
  const driver = await replayed(context, tested, savedRange(lines));
  expect(driver.records()).toEqual([{ message: 'A\nb\nc' }]);
  expect(driver.logs.map(({ message }) => message)).toEqual([expect.stringMatching(/^Offset 1 of logs\/0 .* future/)]);
});

test.for([{ fromTime: START + 10_000 }, {}])(
  'a warm-up puts out only what ends in the range: %o',
  async (by, context) => {
    const tested = topology('t', (t) => {
      const sessions = t
        .from('logs')
        .pipe(combine({ by: 'id', start: (r) => r.start, finish: (r) => r.done, ttl: '8s' }));
      sessions.merge(sessions.expired).to('out');
    });
    const line = (second: number, value: unknown) => ({
      timestamp: START + 1000 * second,
      value: JSON.stringify(value),
    });
    const lines = [
      line(0, { id: 'expires before', start: true }),
      line(1, { id: 'ends before', start: true }),
      line(2, { id: 'ends before', done: true }),
      line(5, { id: 'expires within', start: true }),
      line(9, { id: 'ends within', start: true }),
      line(10, { id: 'ends within', done: true }),
      line(20, {}),
    ];
    const driver = await replayed(context, tested, savedRange(lines, { edges: () => ({ from: 5, ...by }) }));
    expect(driver.records().map(({ id }) => id)).toEqual(['ends within', 'expires within']);
    expect(driver.counts).toMatchObject({ read: 7, written: 2, dropped: 3 });
  },
);

test('each event finds a global table as it stood at its time', async (context) => {
  const tested = topology('t', (t) =>
    t
      .from('logs')
      .pipe(joinGlobalTable(t.globalTable('users')))
      .to('out'),
  );
  const lines = [
    { topic: 'users', key: 'ann', value: 'free', timestamp: START + 9 },
    { key: 'ann', value: 'first' },
    { topic: 'users', key: 'ann', value: 'paid', timestamp: START + 10 },
    { key: 'ann', value: 'second', timestamp: START + 11 },
  ];
  const edges = ({ topic }) => (topic === 'users' ? { preload: 1 } : {});
  const driver = await replayed(context, tested, savedRange(lines, { edges }));
  expect(driver.records().map(({ left, right }) => `${left.message} ${right.message}`)).toEqual([
    'first free',
    'second paid',
  ]);
});

const GOOD = savedRange([{ value: 'one' }, { value: 'two' }]);

test.for([
  ['gzipped', gzipSync(GOOD)],
  ['with a byte-order mark, CRLF and blank lines', `\ufeff\r\n${GOOD.replaceAll('\n', '\r\n\r\n')}`],
  ['in UTF-16', Buffer.from(`\ufeff${GOOD}`, 'utf16le')],
  [
    'with its fields in another order',
    GOOD.replace('"millrace":"range","version":1', '"version":1,"millrace":"range"'),
  ],
  ['of another topic', GOOD.replaceAll('logs', 'staging')],
])('a saved range is read %s', async ([, content], context) => {
  expect((await printed(copy, fileWith(context, content))).text).toBe('{"message":"one"}\n{"message":"two"}\n');
});

test.for([
  ['cut short', GOOD.replace('{"end":true}\n', ''), 2, /is cut short: it ends after 3 lines/],
  ['cut in a line', GOOD.slice(0, -20), 1, /^Line 3 of the saved range .* not one whole JSON object/],
  ['twice in one file', GOOD + GOOD, 2, /^Line 5 .* only one range/],
  ['with a repeated offset', GOOD.replace('"offset":1', '"offset":0'), 1, /^Line 3 .* "offset" must be/],
  ['with a value that is an object', GOOD.replace('"two"', '{"a":1}'), 1, /^Line 3 .* "value" must be a string/],
  ['with a stray partition', GOOD.replace('0,"offset":1', '7,"offset":1'), 1, /^Line 3 .* among the spans/],
  ['with a broken header', GOOD.replace('"partition":0', '"partition":1'), 0, /^Line 1 .* "spans" must be/],
  ['under a comment', `# the incident\n${GOOD}`, 0, /^Line 1 .* not one whole JSON object/],
  ['of a later version', GOOD.replace('"version":1', '"version":2'), 0, /format version 2.* Upgrade Millrace/],
])('a saved range %s fails, after the records before the fault', async ([, content, count, message], context) => {
  const { error, text } = await printed(copy, fileWith(context, content));
  expect(error.message).toMatch(message);
  expect(jsonLines(text)).toHaveLength(count);
});

test('a saved range is never taken for log lines', async (context) => {
  const input = fileWith(context, GOOD);
  expect((await printed(copy, [input, input])).error.message).toMatch(/Give it on its own/);
  const piped = await printed(copy, { stream: Readable.from([GOOD]) });
  expect(piped).toMatchObject({ text: '', error: { message: expect.stringMatching(/Give its path/) } });
  await expect(testTopology(copy).replay(`${input}.missing`)).rejects.toThrow(/no saved range at/);
});
