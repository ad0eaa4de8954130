import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { detectExceptions } from 'millrace';
import { testOperator } from 'millrace/testing';
import { expect, test } from 'vitest';

const folder = new URL('../fixtures/traces/', import.meta.url);
const cases = readdirSync(folder).flatMap((file) =>
  JSON.parse(readFileSync(new URL(file, folder), 'utf8')).map((each) => ({ file, ...each })),
);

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

test('an ordinary line between any two traces keeps all three apart', async () => {
  const traces = cases.flatMap(({ groups }) => groups.filter((group) => group.length > 1));
  // A first cause with no frames reads like the last line of the message before it.
  const distinct = traces.filter(([, second, third]) => second !== '' || !third.startsWith('The above exception'));
  const pairs = fc.array(fc.constantFrom(...distinct), { minLength: 20, maxLength: 20 });
  await fc.assert(
    fc.asyncProperty(pairs, async (picked) => {
      const groups = picked.flatMap((trace) => [trace, ['Worker 3 is idle']]);
      expect(await detect(groups.flat())).toEqual(groups.map((group) => group.join('\n')));
    }),
    { seed: 6, numRuns: 150 },
  );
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

async function described(lines, options = {}) {
  const driver = testOperator(detectExceptions({ describeIn: 'exception', ...options }));
  await driver.sendAll(lines.map((message) => ({ message })));
  await driver.end();
  return driver.records();
}

test.for(cases.filter(({ file }) => file !== 'negative.json'))('$file: $name names its language', async (each) => {
  const language = each.language ?? each.file.replace('.json', '').replace('js', 'javascript');
  const found = (await described(each.groups.flat())).flatMap(({ exception }) => exception ?? []);
  expect(new Set(found.map((info) => info.language))).toEqual(new Set([language]));
  if (each.class) expect(found[0].class).toBe(each.class);
  expect(await detect(each.groups.flat(), { languages: [language] })).toEqual(
    each.groups.map((group) => group.join('\n')),
  );
});

test.for([
  ['uncaught-simple', 'java.lang.NumberFormatException'],
  ['class-name-without-exception-suffix', 'com.acme.ledger.Transfer$InsufficientFunds'],
  ['logger-prefix-on-first-line', 'java.util.concurrent.TimeoutException'],
  ['chained-during-handling', 'FileNotFoundError'],
  ['exception-group', 'ExceptionGroup'],
  ['uncaught-with-excerpt', 'Error'],
  ['aggregate-error', 'AggregateError'],
  ['aspnet-console-indented', 'System.ArgumentOutOfRangeException'],
  ['dotnet-unhandled', 'System.NullReferenceException'],
  ['panic-index', 'runtime error'],
  ['logger-error', 'ZeroDivisionError'],
  ['rails-controller', 'ArgumentError'],
  ['next-chained', 'App\\Billing\\GatewayException'],
  ['exception-as-string', 'OutOfRangeException'],
  ['bad-state', 'StateError'],
  ['genserver-terminating', 'KeyError'],
])('the class in %s is %s', async ([name, wanted]) => {
  const records = await described(cases.find((each) => each.name === name).groups.flat());
  expect(records.flatMap(({ exception }) => exception?.class ?? [])).toEqual([wanted]);
});

const FAILED = '10:00:01.120 ERROR shop.Cart - checkout failed';

test.for([
  ['joins it', true, [FAILED, HEADER, FRAME], [3]],
  ['joins only the last one', true, [FAILED, FAILED, HEADER, FRAME, FAILED], [1, 3, 1]],
  ['joins its indented message', true, ['fail: Shop[1]', '      It failed.', HEADER, FRAME], [4]],
  ['joins one that names the exception', true, [`${FAILED}: ${HEADER}`, HEADER, FRAME], [3]],
  ['leaves a calm line alone', true, ['INFO ready', HEADER, FRAME], [1, 2]],
  [
    'leaves a line alone that no trace follows',
    true,
    [FAILED, 'ready', HEADER, FRAME, FAILED, HEADER],
    [1, 1, 2, 1, 1],
  ],
  ['takes a pattern', /^INFO/, ['INFO ready', HEADER, FRAME, FAILED, HEADER, FRAME], [3, 1, 2]],
  ['keeps to the cap', true, [FAILED, HEADER, FRAME, FRAME, FRAME], [1, 4]],
])("with joinLogLine, of a logger's line it %s", async ([, joinLogLine, lines, sizes]) => {
  const driver = testOperator(detectExceptions({ joinLogLine, maxLines: 4, describeIn: 'exception' }), {
    cacheBytes: 0,
  });
  for (const line of lines) {
    await driver.send(line);
    await driver.crash();
  }
  await driver.advance('5s');
  const events = driver.records().map(({ message }) => message.split('\n'));
  expect(events.flat()).toEqual(lines);
  expect(events.map((event) => event.length)).toEqual(sizes);
  expect(driver.records().find(({ exception }) => exception).exception.class).toBe('java.lang.IllegalStateException');
});

const LUA = {
  name: 'lua',
  start: [{ pattern: /^LUA: /gi, next: 'message' }],
  states: {
    message: [{ pattern: /^stack traceback:$/, next: 'frames', proves: true }],
    frames: [{ pattern: /^\t/, next: 'frames', proves: true }],
  },
};

test("takes a grammar of the user's, beside the built-in ones or alone", async () => {
  const lines = ['lua: a.lua:1: no', 'stack traceback:', '\t[C]: in ?', HEADER, FRAME];
  expect((await described(lines, { grammars: [LUA] })).map(({ exception }) => exception.language)).toEqual([
    'lua',
    'java',
  ]);
  expect(await detect(lines, { grammars: [LUA], languages: [] })).toHaveLength(3);
});

test.for([
  [{ ...LUA, start: [{ pattern: /a/, next: 'mesage' }] }, /"next" must be one of message, frames/],
  [{ ...LUA, states: { message: [] } }, /no rule proves/],
  [{ ...LUA, name: 'a:b' }, /"name" must be a word/],
])('refuses a grammar that is not well formed', ([grammar, message]) => {
  expect(() => detectExceptions({ grammars: [grammar] })).toThrow(message);
});
