import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { detectExceptions } from 'millrace';
import { testOperator } from 'millrace/testing';
import { expect, test } from 'vitest';

const folder = new URL('../fixtures/traces/', import.meta.url);
const cases = readdirSync(folder)
  .flatMap((file) => JSON.parse(readFileSync(new URL(file, folder), 'utf8')).map((each) => ({ file, ...each })))
  // Its trace is JavaScript's.
  .filter(({ name }) => name !== 'error-line-shortly-before-a-trace');

const HEADER = 'java.lang.IllegalStateException: cart is locked';
const FRAME = '\tat shop.Cart.add(Cart.java:31)';

async function detect(lines, options = {}) {
  const driver = testOperator(detectExceptions(options));
  await driver.sendAll(lines.map((message) => ({ message })));
  await driver.end();
  return driver.records().map(({ message }) => message);
}

test.for(cases)('$file: $name', async ({ groups }) => {
  expect(await detect(groups.flat())).toEqual(groups.map((group) => group.join('\n')));
  for (const end of ['\n', '\r\n']) {
    const ended = groups.map((group) => group.map((line) => line + end));
    expect(await detect(ended.flat())).toEqual(ended.map((group) => group.join('')));
  }
});

test('all cases come out right when they are interleaved, with a crash after every round', async () => {
  const driver = testOperator(detectExceptions({ field: 'log', stream: '$.pod.n' }), { cacheBytes: 0 });
  const streams = cases.map(({ groups }) => groups.flat());
  for (let at = 0; streams.some((lines) => at < lines.length); at++) {
    await driver.sendAll(streams.flatMap((lines, n) => (at < lines.length ? [{ pod: { n }, log: lines[at] }] : [])));
    await driver.crash();
  }
  await driver.advance('5s');
  for (const [n, { groups }] of cases.entries()) {
    const found = driver.records().filter(({ pod }) => pod.n === n);
    expect(found.map(({ log }) => log)).toEqual(groups.map((group) => group.join('\n')));
  }
});

test('whatever the lines and caps, each comes out once and in order, within the caps', async () => {
  const pool = cases.flatMap(({ groups }) => groups.flat());
  const runs = fc.array(fc.tuple(fc.nat(pool.length), fc.nat(12)), { maxLength: 12 });
  await fc.assert(
    fc.asyncProperty(
      runs,
      fc.integer({ min: 1, max: 30 }),
      fc.integer({ min: 1, max: 2000 }),
      async (picks, maxLines, maxBytes) => {
        const lines = picks.flatMap(([start, count]) => pool.slice(start, start + count));
        const events = await detect(lines, { maxLines, maxBytes });
        expect(events.flatMap((text) => text.split('\n'))).toEqual(lines);
        for (const text of events.filter((each) => each.includes('\n'))) {
          expect(text.split('\n').length).toBeLessThanOrEqual(maxLines);
          expect(Buffer.byteLength(text)).toBeLessThanOrEqual(maxBytes);
        }
      },
    ),
    { seed: 3, numRuns: 400 },
  );
});

test('an ordinary line passes at once, and lines that were held are handed back with their own fields', async () => {
  const driver = testOperator(detectExceptions());
  await driver.send({ message: 'ready' }, { time: 0 });
  expect(driver.records()).toHaveLength(1);
  await driver.send({ message: HEADER, n: 1 }, { time: 1 });
  await driver.send({ message: 'more text', n: 2 }, { time: 2 });
  expect(driver.records()).toHaveLength(1);
  await driver.send({ message: 'INFO next', n: 3 }, { time: 3 });
  expect(driver.events().map(({ time, record }) => [time, record.n])).toEqual([
    [0, undefined],
    [1, 1],
    [2, 2],
    [3, 3],
  ]);
});

test("each line restarts the timeout, and the trace has its first line's time and fields", async () => {
  const driver = testOperator(detectExceptions({ timeout: '2s' }));
  await driver.send({ log: HEADER, n: 1 }, { time: 0 });
  await driver.send({ log: FRAME, n: 2, extra: true }, { time: 1500 });
  await driver.advance(1999);
  expect(driver.events()).toEqual([]);
  await driver.advance(1);
  expect(driver.events().map(({ time, record }) => [time, record])).toEqual([
    [0, { log: `${HEADER}\n${FRAME}`, n: 1 }],
  ]);
});

test('a record with no line ends the trace, and passes on', async () => {
  const driver = testOperator(detectExceptions());
  await driver.sendAll([HEADER, FRAME, { heartbeat: 1 }, { message: 7 }]);
  expect(driver.records()).toEqual([{ message: `${HEADER}\n${FRAME}` }, { heartbeat: 1 }, { message: 7 }]);
});

test.for([
  ['languages', { languages: ['python'] }, [HEADER, FRAME, FRAME]],
  ['addLineBreaks', { addLineBreaks: false }, [HEADER + FRAME + FRAME]],
  ['maxLines', { maxLines: 2 }, [`${HEADER}\n${FRAME}`, FRAME]],
  ['maxBytes', { maxBytes: 95 }, [`${HEADER}\n${FRAME}`, FRAME]],
])('obeys %s', async ([, options, messages]) => {
  expect(await detect([HEADER, FRAME, FRAME], options)).toEqual(messages);
});

test('lines of half a megabyte that nearly match pass through unchanged', async () => {
  const lines = ['a.', ' ', 'a', ': a.a', 'Error', '\tat a.'].map((unit) => unit.repeat(500_000 / unit.length));
  expect(await detect(lines.flatMap((line) => [HEADER, 'INFO x', line]))).toEqual(
    lines.flatMap((line) => [HEADER, 'INFO x', line]),
  );
});
