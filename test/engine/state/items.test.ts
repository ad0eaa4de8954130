import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { keyed, topology } from 'millrace';
import { testOperator } from 'millrace/testing';
import { expect, test, vi } from 'vitest';
import { ItemChanges } from '../../../src/engine/state/item-changes.js';
import { StepRows } from '../../../src/engine/state/rows.js';
import { StateCache } from '../../../src/engine/state/state-cache.js';
import { KeyCall } from '../../../src/engine/steps/key-call.js';
import { ScratchStore } from '../../../src/store/scratch-store.js';
import { folderWith, jsonLines, millrace } from '../../support/process.js';
import { seeded } from '../../support/random.js';
import { CALM, simulate } from '../support/simulation.js';

/** Does what an order says to a list, and tells what it has found. */
function obey({ action, at, span, every, count, seed, length }, items) {
  const shown = (found) => found.map((item) => item && `${item.at}:${item.value.id}:${item.value.bytes?.[0]}`);
  const near = items.between(at, at + span);
  const found = shown([items.before(at), ...near, items.after(at), ...(action === 'all' ? items.all : [])]);
  const told = { size: items.size, found: found.join() };
  if (action === 'clear') items.clear();
  // Twice, which must do no harm.
  if (action === 'remove') for (const item of [...near, ...near]) if (item.value.id % every !== 1) items.remove(item);
  const pick = seeded(seed);
  for (let n = 0; n < count; n++) {
    const value = { id: seed + n, pad: 'x'.repeat(length), bytes: n % 7 ? undefined : Uint8Array.of(n) };
    items.add(value, at + pick(span + 1));
  }
  return told;
}

/** The same on a plain array. */
function modelOf(orders) {
  const lists = new Map();
  return orders.map((order) => {
    const all = lists.get(order.id) ?? [];
    let next = new Set(all);
    const told = obey(order, {
      all,
      size: all.length,
      between: (from, to) => all.filter(({ at }) => at >= from && at <= to),
      after: (place) => all.find(({ at }) => at > place),
      before: (place) => all.findLast(({ at }) => at < place),
      add: (value, at) => next.add({ at, value }),
      remove: (item) => next.delete(item),
      clear: () => (next = new Set()),
    });
    lists.set(
      order.id,
      [...next].sort((a, b) => a.at - b.at),
    );
    return told;
  });
}

function ordersOf(seed: number) {
  const pick = seeded(seed);
  const oneOf = (...choices) => choices[pick(choices.length)];
  return Array.from({ length: 60 }, (_, n) => {
    const action = pick(40) === 0 ? 'clear' : oneOf('add', 'add', 'remove', 'all');
    const length = oneOf(0, 0, 0, 0, 30_000);
    const count = action === 'add' ? pick(length ? 8 : 300) : pick(2);
    const where = { at: oneOf(0, pick(200) - 100, 3 * n), span: oneOf(0, 5, 60, 400), every: oneOf(1, 2, 20) };
    return { id: oneOf('a', 'a', 'b'), action, ...where, count, seed: 1000 * n, length };
  });
}

test('items are what a plain array would hold, whatever the cache, commits and crashes', async () => {
  const onEvent = (order, _event, context) => context.emit(obey(order, context.items));
  const lists = topology('lists', (t) =>
    t
      .from('in')
      .pipe(keyed({ name: 'list', by: 'id', onEvent }))
      .to('out'),
  );
  const schedules = fc.record({
    seed: fc.integer({ min: 1, max: 1e9 }),
    batch: fc.constantFrom(1, 5),
    cacheBytes: fc.constantFrom(0, 0, 50_000, 300_000, Infinity),
    commit: fc.constantFrom(0.3, 1),
    crash: fc.constantFrom(0, 0.1),
  });
  let longest = 0;
  await fc.assert(
    fc.asyncProperty(schedules, async (schedule) => {
      const orders = ordersOf(schedule.seed);
      const inputs = orders.map((order, offset) => ({
        offset,
        timestamp: 0,
        key: null,
        headers: {},
        value: JSON.stringify(order),
      }));
      const { output, left } = await simulate(lists, inputs, { ...CALM, ...schedule });
      const want = modelOf(orders);
      expect(output.map((line) => JSON.parse(line.slice(line.indexOf('{'))))).toEqual(want);
      expect(left.map(([row]) => row)).toEqual(['task']);
      longest = Math.max(longest, ...want.map(({ size }) => size));
    }),
    { seed: 1, numRuns: 30, endOnFailure: true },
  );
  expect(longest).toBeGreaterThan(1500);
});

test('a call gets the same object each time that it reads an item', async () => {
  function onEvent(_record, _event, { items }) {
    if (items.size === 0) for (let n = 0; n < 500; n++) items.add(n % 2 ? n : Buffer.of(1), n);
    else if (!items.all.every((item) => items.after(item.at - 1) === item)) throw new Error('another object');
  }
  const driver = testOperator(keyed({ name: 'list', by: 'id', onEvent }), { cacheBytes: 0 });
  await driver.send({ id: 1 });
  await driver.send({ id: 1 });
  expect([driver.deadLetters, (await driver.state('list'))[0].items.length]).toEqual([[], 500]);
});

/** A cache on a real store, which counts the rows and the swapped text that it reads. */
function bench(context) {
  const scratch = new ScratchStore(folderWith(context));
  context.onTestFinished(() => scratch.discard());
  const part = scratch.part('task');
  const read = { rows: 0, swapped: 0 };
  const store = {
    get: (keys) => part.get(keys).finally(() => (read.rows += keys.length)),
    async scan(...range) {
      const rows = await part.scan(...range);
      read.rows += rows.length;
      return rows;
    },
    swap: {
      put(text) {
        self.peak = Math.max(self.peak, self.cache.bytes);
        const slot = part.swap.put(text);
        return {
          ...slot,
          read() {
            read.swapped += text.length;
            return slot.read();
          },
        };
      },
    },
  };
  const self = {
    read,
    peak: 0,
    scratch,
    cache: new StateCache(new StepRows('list'), store, 0),
    restart: () => (self.cache = new StateCache(new StepRows('list'), store, self.cache.openKeys)),
    /** Makes one call, commits it, and evicts all that it can. */
    async call(use, key = 'hot') {
      const { cache } = self;
      await cache.load([key]);
      const entry = cache.get(key);
      const itemChanges = new ItemChanges(entry?.items?.sorted, { checkUnderWay() {} });
      const result = use(itemChanges);
      cache.change(key, entry, { sealed: undefined, deadline: Infinity, itemChanges });
      const rows = [];
      const landed = cache.takeChanges(rows);
      await scratch.write('task', rows);
      landed();
      cache.shrinkTo(0);
      return result;
    },
  };
  return self;
}

const fill =
  (count: number, placeOf = (n) => n, value = (n) => n) =>
  (items) => {
    for (let n = 0; n < count; n++) items.add(value(n), placeOf(n));
  };

test.for([
  ['a queue', (items, at, size) => [items.add(0, size + at), items.remove(items.after(-Infinity))]],
  ['a look-up', (items, at) => [items.between(at, at + 3), items.after(at), items.before(at)]],
  ['an update', (items, at) => [items.remove(items.between(at, at)[0]), items.add(0, at)]],
])('with no cache, %s reads no row, and no more of ten times the items', async ([, use], context) => {
  const costs = [];
  for (const size of [3000, 30_000]) {
    const { call, read } = bench(context);
    const pick = seeded(1);
    await call(fill(size));
    for (let n = 0; n < 100; n++) await call((items) => use(items, pick(size), size));
    costs.push(read);
  }
  expect(costs.map(({ rows }) => rows)).toEqual([0, 0]);
  expect(costs[1].swapped).toBeLessThan(1.5 * costs[0].swapped);
});

test('after a restart, items are read once, sorted in little memory, and can all be read and cleared', async (context) => {
  const list = bench(context);
  const pick = seeded(1);
  const places = Array.from({ length: 20_000 }, () => pick(5000));
  await list.call(
    fill(
      places.length,
      (n) => places[n],
      (n) => [n, 'x'.repeat(1000)],
    ),
  );
  list.restart();
  list.peak = 0;
  for (let n = 0; n < 10; n++) await list.call((items) => items.after(500 * n));
  expect(list.read.rows).toBe(1 + places.length);
  // In memory, they would take 45 MB.
  expect(list.peak).toBeLessThan(3_000_000);
  expect(list.cache.bytes).toBeLessThan(200_000);

  const found = await list.call((items) => items.all.map(({ at, value }) => [at, value[0]]).join());
  expect(found).toBe(
    places
      .map((at, n) => [at, n])
      .sort(([a], [b]) => a - b)
      .join(),
  );
  await list.call((items) => items.clear());
  expect([list.cache.bytes, await list.scratch.part('task').scan('', '~', 9)]).toEqual([0, []]);
});

test('a list that has been thinned out gives its pages up', async (context) => {
  const { call, cache } = bench(context);
  await call(fill(12_800));
  const full = cache.bytes;
  await call((items) => items.all.map((item) => item.at % 64 && items.remove(item)));
  expect(cache.bytes).toBeLessThan(full / 10);
});

test('a key with many items leaves the cache once it has long been idle', async (context) => {
  const { call, cache } = bench(context);
  await call(fill(1000));
  expect(cache.bytes).toBeGreaterThan(0);
  for (let n = 0; n < 11_000; n++) cache.get('other');
  cache.shrinkTo(0);
  expect([cache.bytes, await call((items) => items.all.length)]).toEqual([0, 1000]);
});

test('a page that cannot be read fails the task, even if the callback catches the error', async (context) => {
  const { call, cache, scratch } = bench(context);
  await call(fill(1000));
  await scratch.discard();
  const keyCall = new KeyCall({}, {}, 'hot', cache.get('hot'), 0, {}, 'event', false);
  expect(() => keyCall.items.all).toThrow('scratch file');
  expect(() => keyCall.finish()).toThrow('scratch file');
});

test('the command pages a key that outgrows its cache, and leaves no file behind', async (context) => {
  const program = `import { keyed, topology } from 'millrace';
    export default topology('hot', (t) => t.from('in').pipe(keyed({
      name: 'list',
      by: () => '-',
      onEvent: (record, _event, { items }) => items.add(record, record.n),
      onEnd: (context) => context.emit({ sum: context.items.all.reduce((sum, { value }) => sum + value.n, 0) }),
    })).to('out'));`;
  const lines = Array.from({ length: 20_000 }, (_, n) => `{"n":${n},"pad":"${'x'.repeat(200)}"}\n`);
  const cwd = folderWith(context, { 'hot.ts': program, in: lines.join('') });
  const { stdout } = await millrace(['run', 'hot.ts', '--input', 'in', '--cache-mb', '1', '--state-dir', 'state'], {
    cwd,
  });
  expect(jsonLines(stdout)).toEqual([{ sum: 199_990_000 }]);
  expect(readdirSync(`${cwd}/state`)).toEqual([]);
});

test.for([0, 1e9])(
  'an index finds the items of one text, and changes no other read, with a cache of %d',
  async (cacheBytes) => {
    const kindOf = (id: number) => ['a', 'a', 'b', undefined, 7][id % 5];
    function onEvent(order, _event, context): void {
      const { items } = context;
      const near = items.between(order.at, order.at + order.span);
      for (const text of ['a', 'b', 'c'])
        expect(items.having(text, order.at, order.at + order.span)).toEqual(
          near.filter(({ value }) => value.kind === text),
        );
      const add = (value, at) => items.add({ ...value, kind: kindOf(value.id) }, at);
      context.emit(
        obey(
          order,
          new Proxy(items, { get: (_, name) => (name === 'add' ? add : (items[name]?.bind?.(items) ?? items[name])) }),
        ),
      );
    }
    const driver = testOperator(keyed({ name: 'list', by: 'id', indexItemsBy: 'kind', onEvent }), { cacheBytes });
    const orders = ordersOf(5);
    for (const [n, order] of orders.entries()) {
      await driver.send(order);
      if (n % 10 === 9) await driver.crash();
    }
    expect(driver.deadLetters).toEqual([]);
    expect(driver.records()).toEqual(modelOf(orders));
  },
);

test('having needs an index', async () => {
  const onEvent = (_record, _event, { items }) => items.add(items.having('a'));
  const driver = testOperator(keyed({ name: 'list', by: 'id', onEvent }));
  await driver.sendAll([{ id: 1 }, { id: 1 }]);
  expect(driver.deadLetters).toMatchObject([
    { error: { code: 'BAD_ITEM', message: expect.stringContaining('indexItemsBy') } },
  ]);
});

test.for([
  { name: 'that has lost none', removed: [], scans: 0 },
  { name: 'that has lost its last', removed: [2], scans: 0 },
  { name: 'that has lost its first', removed: [0], scans: 2 },
])('reads a short list $name with $scans scans for two keys', async ({ removed, scans }) => {
  const rows = new Map();
  const store = {
    get: async (names) => names.map((name) => rows.get(name)),
    scan: vi.fn(async (from, to) => [...rows].filter(([name]) => name >= from && name < to).sort()),
  };
  const lineage = { tag: 't', key: null, origin: { topic: 't', partition: 0, offset: 0 } };
  async function change(openKeys, edit) {
    const cache = new StateCache(new StepRows('step'), store, openKeys);
    await cache.load(['a', 'b']);
    for (const key of 'ab') {
      const itemChanges = new ItemChanges(cache.get(key)?.items.sorted, { checkUnderWay() {} });
      edit(itemChanges, key);
      cache.change(key, cache.get(key), { sealed: undefined, deadline: Infinity, itemChanges }, 0, lineage);
    }
    const written = [];
    cache.takeChanges(written);
    for (const [name, text] of written) text === undefined ? rows.delete(name) : rows.set(name, text);
  }
  await change(0, (items, key) => [0, 1, 2].map((n) => items.add(key + n, -n)));
  await change(2, (items) => removed.map((n) => items.remove(items.between(-n, -n)[0])));
  await change(2, (items, key) => items.add(`${key}3`, -3));
  expect(store.scan).toHaveBeenCalledTimes(scans);
  const kept = [3, 2, 1, 0].filter((n) => !removed.includes(n));
  await change(2, (items, key) => expect(items.all.map(({ value }) => value)).toEqual(kept.map((n) => key + n)));
});
