import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { json, keyed, parse } from 'millrace';
import { testOperator } from 'millrace/testing';
import { expect, test } from 'vitest';
import { deadLetter, encodeDeadLetter } from '../../src/engine/dead-letter.js';
import { EntryMaker } from '../../src/operate/diff/entry.js';
import { folderWith, jsonLines, millrace } from '../support/process.js';

const EVENT = { tag: 't', time: 0, nanos: 0, key: null, headers: {}, origin: { topic: 't', partition: 0, offset: 0 } };
const withFrames = (message, ...frames) =>
  Object.assign(new Error(message), { stack: [`Error: ${message}`, ...frames].join('\n    at ') });
const letterOf = (thrown, record = {}) => deadLetter('step', thrown, EVENT, { record });

const TOPOLOGY = `import { keyed, topology } from 'millrace';
import { priceOf } from './prices.js';

interface Order {
  item: string;
}
enum Kind { Sale, Refund }

export default topology('shop', (t) => {
  t.from<Order>('orders')
    .map((order) => ({
      ...order,
      kind: Kind.Sale,
      price: priceOf(order.item),
    }))
    .pipe(keyed({ name: 'last', by: 'item', onEvent(_order, _event, context) {
      context.set({ a: { b: { c: { d: { e: { f: new Date() } } } } } });
    } }))
    .to('priced');
});
`;
const PRICES = `type Price =
  number;

export function priceOf(item: string): Price {
  if (item !== 'tea') throw new Error('no price');
  return 3;
}
`;

test('the command gives the lines of the TypeScript source', async (context) => {
  const cwd = folderWith(context, { 'shop.ts': TOPOLOGY, 'prices.ts': PRICES, in: '{"item":"?"}\n{"item":"tea"}\n' });
  await millrace(['run', 'shop.ts', '--input', 'in', '--dead-letters', 'dead'], { cwd });
  expect(jsonLines(readFileSync(join(cwd, 'dead'), 'utf8'))).toMatchObject([
    { thrownAt: 'prices.ts:5', stack: ['priceOf (prices.ts:5)', 'shop.ts:14'] },
    { thrownAt: 'shop.ts:17', stack: ['Object.onEvent (shop.ts:17)'] },
  ]);
  const { stderr } = await millrace(['run', 'shop.ts', '--input', 'in'], { cwd });
  expect(jsonLines(stderr)[0].msg).toMatch(/^Dead letter from in:1 at step "\w+" \(prices\.ts:5\): /);
});

test.for([
  ['libraries and Node', withFrames('no', 'f (/a/node_modules/b.js:1:2)', 'node:fs:1:2', '/a/t.ts:3:4'), ['/a/t.ts:3']],
  ["a URL's query", withFrames('no', 'async f (file:///a%20(b)/t.js?token=s:3:4)'), ['f (/a (b)/t.js:3)']],
  ['a trace in the message', withFrames('bad\n    at g (/secret.js:1:1)', '/a/t.ts:3:4'), ['/a/t.ts:3']],
  ['all past 20 frames', withFrames('no', ...Array(99).fill('/t.ts:1:1')), Array(20).fill('/t.ts:1')],
  ['what is no error', 'text', undefined],
  ['null', null, undefined],
])('a stack leaves out %s', ([, thrown, stack]) => {
  expect(letterOf(thrown).stack).toEqual(stack);
});

test('a failure in a built-in step has no stack, not even of the program that runs it', async () => {
  const driver = testOperator(parse(json(), { field: 'log' }));
  await driver.send({ log: '{' });
  expect(driver.deadLetters.map(({ step, stack }) => [step, stack])).toEqual([['parse', undefined]]);
});

test('the stack is the same whether or not the call has waited for the store', async () => {
  const onEvent = (_record, _event, context) => (context.state ? context.setTimer('soon') : context.set(1));
  const [cached, read] = [undefined, 0].map(async (cacheBytes) => {
    const driver = testOperator(keyed({ name: 'step', by: 'id', onEvent }), { cacheBytes });
    await driver.send({ id: 1 });
    await driver.send({ id: 1 });
    return driver.deadLetters[0].stack;
  });
  expect(await cached).toEqual([expect.stringMatching(/onEvent \(test\/engine\/user-stack.test.ts:\d+\)$/)]);
  expect(await read).toEqual(await cached);
});

test('the stack gives way before the content does', () => {
  const bare = encodeDeadLetter(letterOf('no'));
  expect(encodeDeadLetter(letterOf(withFrames('no', '/t.ts:1:1')), bare.length)).toBe(bare);
});

test.for([10, 2_000_000])('a diff does not compare the stacks of letters with %i characters', (length) => {
  const [old, fresh] = ['/old.ts:1:1', '/new/version.ts:22:1'].map((frame) =>
    new EntryMaker([]).ofDeadLetter(letterOf(withFrames('no', frame), { log: 'x'.repeat(length) })),
  );
  expect(fresh).toEqual(old);
});
