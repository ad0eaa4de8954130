import { readdirSync, readFileSync } from 'node:fs';
import { describeException } from 'millrace';
import { expect, test } from 'vitest';
import { describeTrace } from '../../src/operators/exceptions/describe/describe-trace.js';
import { seeded } from '../support/random.js';
import { outcomeOf } from '../support/through.js';

const folder = new URL('../fixtures/traces/', import.meta.url);
const TRACES = readdirSync(folder)
  .filter((file) => file.endsWith('.json'))
  .flatMap((file) =>
    JSON.parse(readFileSync(new URL(file, folder), 'utf8')).flatMap(({ name, groups }) =>
      groups.filter((lines) => lines.length > 1).map((lines) => ({ name: `${file.slice(0, -5)} ${name}`, lines })),
    ),
  );
/** The others are odd forms, of which some print no frame, and some show one bug twice. */
const USUAL = TRACES.filter(({ name }) => !/^(more-forms|causes) /.test(name));
const described = (lines: string[]) => describeTrace(lines.join('\n'));
const named = (name: string) => described(TRACES.find((trace) => trace.name === name).lines);

test('every trace has a class, frames and a fingerprint', () => {
  const lacking = USUAL.filter(({ lines }) => {
    const found = described(lines);
    return !(found?.class && found.frames.length > 0 && /^[\da-f]{16}$/.test(found.fingerprint));
  });
  expect(lacking.map(({ name }) => name)).toEqual([]);
  expect(TRACES.filter(({ lines }) => described(lines).frames.length === 0).map(({ name }) => name)).toEqual([
    'more-forms javascript-out-of-memory',
    'more-forms rust-overflow',
  ]);
  expect(new Set(TRACES.map(({ lines }) => described(lines).language)).size).toBe(10);
});

test.each([
  [
    'java caused-by-chain',
    'invoice 4471 not rendered',
    'com.acme.billing.InvoiceJob.render',
    5,
    'java.io.FileNotFoundException',
  ],
  [
    'java suppressed-try-with-resources',
    'No space left on device',
    'com.acme.export.CsvExport$Sink.write',
    5,
    'java.io.IOException',
  ],
  ['csharp mono-inner-exception', 'Row 12 was not imported.', 'Acme.Import.Program.Row', 4, 'System.FormatException'],
  ['python chained-direct-cause-310', 'manifest is not JSON', 'parse', 8, 'json.decoder.JSONDecodeError'],
  ['js cause', 'cookie is unreadable', 'cookie', 2, 'SyntaxError'],
  ['go http-panic-serving', 'no tenant in context', 'main.orders', 3, 'panic'],
  ['ruby cause', 'cannot resume', 'rescue in sync', 6, 'Errno::ENOENT'],
  ['php next-chained', 'invoice not sent', undefined, 6, 'Exception'],
  ['rust panic-backtrace', 'index out of bounds: the len is 2 but the index is 5', 'shop::nth', 1, 'panic'],
  ['dart async-suspension', 'timetable is stale', 'Timetable.refresh', 44, 'Exception'],
  ['elixir raise', 'cart is empty', 'Shop.Cart.total/1', 2, 'RuntimeError'],
])('%s has its message, innermost frame and root cause', (name, ...wanted) => {
  const { message, frames, rootCause } = named(name);
  expect([message, frames[0].function, frames[0].line, rootCause.class]).toEqual(wanted);
});

/** The same bug after another build, on another machine, in another request. */
function recurred(lines: string[], below: (bound: number) => number): string[] {
  const hex = (length: number) => Array.from({ length }, (_, n) => below(n === 0 ? 10 : 16).toString(16)).join('');
  return lines.map((line) =>
    line
      .replace(/(?<=\.[a-z]+[:(]|line |goroutine |\$|\.func|__|DisplayClass)\d+/g, () => `${1 + below(900)}`)
      .replace(/(?<=0x)[\da-f]+/g, ({ length }) => hex(length))
      .replace(/(?<=(?:invoice|order|parcel|row|Row|slot|journal) )\d+/g, () => `${hex(8)}-${hex(4)}-${hex(12)}`)
      .replace('/app/', `/srv/releases/${below(1e6)}/`),
  );
}

/** Where the innermost frame that names a function lies among the lines, and that function's last word. */
function culpritOf(lines: string[]) {
  const { language, frames } = described(lines);
  const name = frames.find((frame) => frame.function)?.function;
  const isFrame = (line: string) =>
    line.includes(name) && line.includes({ python: 'File "', ruby: 'from ' }[language] ?? '');
  const at =
    language === 'python' ? lines.findLastIndex(isFrame) : lines.findIndex((line, n) => n > 0 && isFrame(line));
  return { at: name === undefined ? -1 : at, name, size: ['go', 'rust'].includes(language) ? 2 : 1 };
}

test('one bug keeps its fingerprint when line numbers, addresses, ids, folders and generated names change', () => {
  const below = seeded(20);
  for (const { name, lines } of TRACES)
    for (let round = 0; round < 2; round++)
      expect(described(recurred(lines, below)).fingerprint, name).toBe(described(recurred(lines, below)).fingerprint);
});

test('one bug keeps its fingerprint at any depth of recursion', () => {
  const below = seeded(21);
  let deepened = 0;
  for (const { name, lines } of USUAL) {
    const { at, size } = culpritOf(lines);
    if (at < 0) continue;
    const deeper = lines.toSpliced(
      at,
      0,
      ...Array.from({ length: 1 + below(20) }, () => lines.slice(at, at + size)).flat(),
    );
    if (described(deeper).frames.length > described(lines).frames.length) deepened++;
    expect(described(deeper).fingerprint, name).toBe(described(lines).fingerprint);
  }
  expect(deepened).toBeGreaterThan(70);
});

test('two bugs get two fingerprints', () => {
  expect(new Set(USUAL.map(({ lines }) => described(lines).fingerprint)).size).toBe(USUAL.length);
  const below = seeded(22);
  const word = () => Array.from({ length: 6 }, () => 'ghijklmnop'[below(10)]).join('');
  for (const { name, lines } of TRACES) {
    const before = described(lines);
    const parts = [before.frames[0]?.function, before.class].filter((part) => /[a-z]{3}/i.test(part ?? ''));
    for (const part of parts) {
      const other = part.replace(/[a-z](?=[a-z]{2}(?!.*[a-z]{3}))/i, (letter) => letter + word());
      const after = described(lines.map((line) => line.replaceAll(part, () => other)));
      // Some classes are a runtime's own words, and no trace is left without them.
      if (JSON.stringify(after ?? {}).includes(other)) expect(after.fingerprint, name).not.toBe(before.fingerprint);
    }
  }
});

const java = (heading: string, ...calls: string[]) =>
  described([heading, ...calls.map((call) => `\tat ${call}(Source.java:1)`)]).fingerprint;
const STATE = 'java.lang.IllegalStateException';

test.each([
  ['a proxy', 'a.B$$EnhancerBySpringCGLIB$$1f2e.pay', 'a.B$$EnhancerBySpringCGLIB$$ab9.pay'],
  ['a lambda', 'a.B$$Lambda$12/0x000800c0b440.run', 'a.B$$Lambda$7/0x000800aa.run'],
  [
    'reflection',
    'jdk.internal.reflect.NativeMethodAccessorImpl.invoke',
    'jdk.internal.reflect.GeneratedMethodAccessor9.invoke',
  ],
])('the name of %s does not count', (_, one, other) =>
  expect(java(STATE, 'a.B.pay', one)).toBe(java(STATE, 'a.B.pay', other)),
);

test('two throws in one function are two bugs, and two names in a message are one', () => {
  expect(java(`${STATE}: cart empty`, 'a.B.pay')).not.toBe(java(`${STATE}: card declined`, 'a.B.pay'));
  expect(java(`${STATE}: no cart for ada`, 'a.B.pay')).toBe(java(`${STATE}: no cart for grace`, 'a.B.pay'));
  expect(java(STATE, 'a.B.payV1')).not.toBe(java(STATE, 'a.B.payV2'));
});

test('an overflow is one bug, wherever in its cycle it strikes', () => {
  const [heading, cycle] = ['java.lang.StackOverflowError', ['a.B.f', 'a.B.g', 'a.B.f', 'a.B.g']];
  expect(java(heading, 'a.B.log', ...cycle)).toBe(java(heading, 'a.B.g', ...cycle));
});

const STACK = 'TypeError: no cart\n    at pay (/app/pay.js:3:9)';

test.each([
  ['the message', {}, { message: STACK }],
  ["a logger's field", {}, { message: 'failed', err: { stack: STACK } }],
  ['a message that is JSON', {}, { log: `${JSON.stringify({ msg: 'failed', oops: STACK })}\n` }],
  ['a list of lines', {}, { stack: STACK.split('\n') }],
  ['the field that is named', { field: '$.a.b' }, { a: { b: STACK } }],
  ['an object in that field', { field: 'a' }, { a: { b: STACK } }],
])('a trace is found in %s', async (_, options, record) => {
  expect(await outcomeOf(describeException(options), record)).toEqual({ ...record, exception: describeTrace(STACK) });
});

test('frames with no heading count in a field for stacks', async () => {
  const record = { stacktrace: 'main.pay\n\t/app/pay.go:12\nmain.main\n\t/app/main.go:4' };
  expect((await outcomeOf(describeException(), record)).exception).toMatchObject({
    language: 'go',
    frames: [{ function: 'main.pay', file: '/app/pay.go', line: 12 }, { function: 'main.main' }],
  });
});

test('what was in the field "exception" is kept', async () => {
  expect((await outcomeOf(describeException(), { exception: STACK })).exception.original).toBe(STACK);
});

test.each([{ message: 'two\nlines' }, { message: 'Error: one line' }, { trace: 'a1b2', stack: null }, {}])(
  '%j has no exception',
  async (record) => expect(await outcomeOf(describeException(), record)).toEqual(record),
);
