import fc from 'fast-check';
import { cri, kubernetes, topology } from 'millrace';
import { testOperator, testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { COMPILE_AFTER } from '../../src/event/layout.js';
import { wholeRecord } from '../../src/operators/kubernetes/whole-record.js';
import { through } from '../support/through.js';

const TIME = '2026-03-01T10:00:00.000000007Z';
const names = (container: string) => ({ pod_name: 'shop-1', namespace_name: 'shop', container_name: container });

/** By shipper: its record for a line or a piece, and the setting that gives it a key. */
const SHIPPERS = {
  'Fluent Bit': {
    wrap: (log, isPiece, stream, container) => ({
      time: TIME,
      stream,
      _p: isPiece ? 'P' : 'F',
      log,
      kubernetes: names(container),
    }),
    setting: 'message_key_field',
  },
  Fluentd: {
    wrap: (message, isPiece, stream, container) => ({
      stream,
      logtag: isPiece ? 'P' : 'F',
      message,
      docker: { container_id: container },
      kubernetes: names(container),
    }),
    setting: 'message_key_key',
  },
  Vector: {
    wrap: (message, isPiece, stream, container) => ({
      ...(isPiece && { _partial: true }),
      kubernetes: { pod_name: 'shop-1', pod_namespace: 'shop', container_name: container },
      message,
      source_type: 'kubernetes_logs',
      stream,
    }),
    setting: 'key_field',
  },
  "Docker's Fluentd driver": {
    wrap: (log, isPiece, source, container_id) => ({
      log,
      source,
      container_id,
      partial_message: 'true',
      partial_last: `${!isPiece}`,
    }),
    setting: "container's id",
  },
};
const filebeat = (message, _isPiece, stream, name) => ({
  '@metadata': { beat: 'filebeat' },
  log: { offset: 1, file: { path: `/var/log/containers/${name}.log` } },
  message,
  stream,
  kubernetes: { pod: { name: 'shop-1' }, namespace: 'shop', container: { name } },
});

async function whole(values: unknown[], options?: object) {
  const driver = await through(kubernetes(options), values);
  await driver.end();
  expect(driver.deadLetters).toEqual([]);
  return driver.records();
}
const messages = async (values: unknown[], options?: object) =>
  (await whole(values, options)).map(({ message }) => message);
const bit = (log: string, isPiece = false) => SHIPPERS['Fluent Bit'].wrap(log, isPiece, 'stdout', 'app');

test.each(Object.entries(SHIPPERS))(
  'pieces and traces from %s are joined for each container and stream',
  async (_, { wrap }) => {
    const records = await whole([
      wrap('java.lang.IllegalState', true, 'stderr', 'app'),
      wrap('{"msg":"pa', true, 'stdout', 'app'),
      wrap('ready', false, 'stderr', 'proxy'),
      wrap('Exception: no', false, 'stderr', 'app'),
      wrap('id","level":40}', false, 'stdout', 'app'),
      wrap('\tat a.B.c(B.java:1)', false, 'stderr', 'app'),
    ]);
    expect(records.map(({ level, message }) => [level, message])).toEqual([
      ['info', 'ready'],
      ['warn', 'paid'],
      ['error', 'java.lang.IllegalStateException: no\n\tat a.B.c(B.java:1)'],
    ]);
    expect(records.flatMap(Object.keys).filter((name) => /^(_p|log$|logtag|partial)/.test(name))).toEqual([]);
  },
);

test('Filebeat keeps its object "log", and its containers are told apart', async () => {
  const lines = [
    filebeat('Error: no', 0, 'stderr', 'a'),
    filebeat('hi', 0, 'stderr', 'b'),
    filebeat('    at f (/a.js:1:2)', 0, 'stderr', 'a'),
  ];
  expect(await whole(lines)).toEqual([
    { ...lines[1], level: 'info' },
    { ...lines[0], message: 'Error: no\n    at f (/a.js:1:2)', level: 'error' },
  ]);
});

test.each([
  ['CRI', [`${TIME} stdout P one `, `${TIME} stdout F line`]],
  ['Docker', ['one ', 'line\n'].map((log) => ({ log, stream: 'stdout', time: TIME }))],
  [
    'Docker, as text',
    ['one ', 'line\n'].map((log) => ({ message: JSON.stringify({ log, stream: 'stdout', time: TIME }) })),
  ],
])('raw lines of %s are taken apart', async (_, lines) => {
  expect(await whole(lines)).toEqual([{ time: TIME, stream: 'stdout', message: 'one line', level: 'info' }]);
});

test("with a shipper's metadata, only a long line with no line break is one of Docker's pieces", async () => {
  const docker = (log: string) => ({ log, stream: 'stdout', time: TIME, kubernetes: names('app') });
  const long = 'x'.repeat(16_384);
  expect(await messages(['a', 'b', long, 'c\n'].map(docker))).toEqual(['a', 'b', `${long}c`]);
});

test('a character that the runtime has cut is put together', async () => {
  const driver = testTopology(topology('t', (t) => t.from('in', { format: cri() }).pipe(kubernetes()).to('out')));
  const piece = (tag: string, bytes: number[]) => Buffer.from([...Buffer.from(`${TIME} stdout ${tag} `), ...bytes]);
  await driver.sendAll([piece('P', [0x61, 0xc3]), piece('F', [0xa9, 0x62])]);
  expect(driver.records()).toMatchObject([{ message: 'aéb' }]);
});

test('a line whose rest does not come, or does not fit, says so', async () => {
  const driver = await through(kubernetes({ maxBytes: 5 }), [
    bit('abc', true),
    bit('def', true),
    bit('g'),
    bit('h', true),
  ]);
  await driver.advance('5s');
  expect(driver.records().map(({ message, partial }) => [message, partial])).toEqual([
    ['abc', true],
    ['defg', undefined],
    ['h', true],
  ]);
});

test("an application's fields never take the place of the metadata, and none is lost", async () => {
  const line =
    '{"msg":"hi","kubernetes":{"pod_name":"x"},"time":1,"app_time":2,"docker":3,"level":"odd","__proto__":4,"a":5}';
  const [record] = await whole([bit(line)]);
  expect(Object.entries(record)).toEqual([
    ...Object.entries({ time: TIME, stream: 'stdout', kubernetes: names('app'), message: 'hi', level: 'info' }),
    ...Object.entries({
      app_kubernetes: { pod_name: 'x' },
      app_time: 1,
      app_app_time: 2,
      app_docker: 3,
      app_level: 'odd',
    }),
    ['__proto__', 4],
    ['a', 5],
  ]);
});

test('what the shipper has merged already is not repeated', async () => {
  const own = { level: 'WARN', msg: 'hi', user: { id: 1 } };
  const { log: _, ...withNoLine } = bit('');
  const wanted = { message: 'hi', level: 'warn', user: { id: 1 } };
  const records = await whole([
    { ...bit(JSON.stringify(own)), ...own },
    { ...withNoLine, ...own },
  ]);
  expect(records).toMatchObject([wanted, wanted]);
  expect(records.flatMap(Object.keys).filter((name) => name.startsWith('app_'))).toEqual([]);
});

test('logfmt is parsed, and a sentence with pairs is not', async () => {
  const lines = ['level=debug msg="a b" n=1', 'a=1 b=2 and more', '{"a":}'].map((line) => bit(line));
  expect(await whole(lines)).toMatchObject([
    { message: 'a b', level: 'debug', n: '1' },
    { message: 'a=1 b=2 and more' },
    { message: '{"a":}' },
  ]);
  expect(await whole(lines.slice(0, 1), { parse: false })).toMatchObject([{ message: lines[0].log, level: 'debug' }]);
});

test.each([
  ['{"level":50}', 'error'],
  ['{"level":"ERROR"}', 'error'],
  ['{"severity":"E"}', 'error'],
  ['{"level":10}', 'trace'],
  ['{"level":4}', 'warn'],
  ['{"level":400}', 'error'],
  ['{"level":50,"levelname":"CRITICAL"}', 'fatal'],
  ['{"log":{"level":"Warning"}}', 'warn'],
  ['{"msg":"ERROR is a word"}', 'info'],
  ['E0301 10:00:00.000000 1 sync.go:12] failed', 'error'],
  ['2026-03-01 10:00:00.123 DEBUG [main] no ERROR here', 'debug'],
  ['2026/03/01 10:00:00 [warn] 7#7: an ERROR follows', 'warn'],
  ['2026-03-01T10:00:00Z\terror\tit failed', 'error'],
  ['GET /ERROR/1 found no error', 'info'],
])('the level of %s is %s', async (line, level) => expect(await whole([bit(line)])).toMatchObject([{ level }]));

test.each([...Object.entries(SHIPPERS), ['Filebeat', { wrap: filebeat, setting: 'output.kafka' }]])(
  'records from %s with no key get a warning with the setting',
  async (_, { wrap, setting }) => {
    const driver = testOperator(kubernetes(), { partitions: 2 });
    await driver.send(wrap('a', false, 'stdout', 'app'), { key: 'app' });
    expect(driver.logs).toEqual([]);
    await driver.send(wrap('a', false, 'stdout', 'app'));
    expect(driver.logs).toEqual([{ level: 'warn', message: expect.stringContaining(setting) }]);
  },
);

test('a record is the same before and after its list of names gets code of its own', () => {
  const name = fc.constantFrom('log', 'message', 'level', 'severity', '_p', 'time', 'a"b', '7', 'constructor');
  const records = fc.dictionary(name, fc.constantFrom('ERROR x', '{"time":2,"msg":"m"}', 50, { level: 'warn' }, null));
  const property = fc.property(records, (record) => {
    const text = [record.log, record.message].find((value) => typeof value === 'string');
    const all = Array.from({ length: COMPILE_AFTER + 2 }, () => wholeRecord(record, { text }, true));
    expect(Object.entries(all.at(-1))).toEqual(Object.entries(all[0]));
  });
  fc.assert(property, { seed: 3, numRuns: 150 });
});
