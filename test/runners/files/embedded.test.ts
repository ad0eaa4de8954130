import { mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable, Writable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { concat, detectExceptions, run, topology } from 'millrace';
import { expect, test, vi } from 'vitest';
import { memoryLogger } from '../../support/logger.js';
import { folderWith, jsonLines } from '../../support/process.js';

const traces = topology('t', (t) => t.from('logs').pipe(detectExceptions()).to('out'));
const TRACE = 'java.lang.Error: café 😀\n\tat a.B.c(B.java:1)';
const LOG = `first\n\n${TRACE}\n`;
const MESSAGES = ['first', '', TRACE].map((message) => ({ message }));

function start(tested, options) {
  const printed = { text: '' };
  const output = new Writable({
    write(chunk, _encoding, done) {
      printed.text += chunk;
      done();
    },
  });
  const logger = memoryLogger();
  return { running: run(tested, { output, logger, ...options }), printed, logs: logger.lines };
}

async function runToEnd(tested, options) {
  const { running, printed, logs } = start(tested, options);
  return { counts: await running.done, records: jsonLines(printed.text), text: printed.text, logs };
}

const utf16 = Buffer.from(`\ufeff${LOG}`, 'utf16le');

test.for([
  ['LF', LOG],
  ['CRLF and no last newline', LOG.trimEnd().replaceAll('\n', '\r\n')],
  ['a byte-order mark', `\ufeff${LOG}`],
  ['UTF-16LE', utf16],
  ['UTF-16BE', Buffer.from(utf16).swap16()],
  ['gzip', gzipSync(LOG)],
  ['gzip with several members', Buffer.concat([gzipSync(LOG.slice(0, 12)), gzipSync(LOG.slice(12))])],
])('reads a file with %s, whole or a byte at a time', async ([, content], context) => {
  const file = join(folderWith(context, { log: content }), 'log');
  expect((await runToEnd(traces, { input: file })).records).toEqual(MESSAGES);
  const stream = Readable.from([...Buffer.from(content)].map((byte) => Buffer.of(byte)));
  expect((await runToEnd(traces, { input: { stream } })).records).toEqual(MESSAGES);
});

test("a glob's files come in natural order, each as a task of its own at its modification time", async (context) => {
  const folder = folderWith(context, {
    'a.10.log': '\tat a.B.c(B.java:1)',
    'a.2.log': 'java.lang.Error',
    'a.3.log': '',
  });
  utimesSync(join(folder, 'a.2.log'), 100, 100);
  utimesSync(join(folder, 'a.10.log'), 200, 200);
  expect((await runToEnd(traces, { input: join(folder, '*.log'), outputFormat: 'events' })).records).toEqual([
    { tag: 'logs', time: '1970-01-01T00:01:40.000Z', record: { message: 'java.lang.Error' } },
    { tag: 'logs', time: '1970-01-01T00:03:20.000Z', record: { message: '\tat a.B.c(B.java:1)' } },
  ]);
});

test('TOPIC=FILE chooses the source, and is needed if there are several', async (context) => {
  const file = join(folderWith(context, { 'day=1': 'x' }), 'day=1');
  const two = topology('t', (t) =>
    t
      .from('a')
      .merge(t.from(/^b/))
      .map((_, { tag }) => ({ tag }))
      .to('out'),
  );
  expect((await runToEnd(two, { input: [`b.eu=${file}`, `a=${file}`] })).records).toEqual([
    { tag: 'b.eu' },
    { tag: 'a' },
  ]);
  await expect(runToEnd(two, { input: file })).rejects.toThrow(/several sources.*--input TOPIC=FILE/);
});

test('events input drives the clock, and keeps digits and nanoseconds', async (context) => {
  const line = (second, log) =>
    `{"tag":"app","time":"2026-03-01T10:00:${second}Z","record":{"log":"${log}","id":12345678901234567890}}\n`;
  const content = `${line('00.000000001', 'a')}\n{"tag":"app"}\n${line('01.000', 'b')}${line('09.000', 'c')}`;
  const folder = folderWith(context, { content });
  const threes = topology('t', (t) =>
    t
      .from('logs')
      .pipe(concat({ lines: 3, timeout: '5s' }))
      .to('out'),
  );
  const options = { input: join(folder, 'content'), inputFormat: 'events', outputFormat: 'events' };
  const { text, counts } = await runToEnd(threes, { ...options, deadLetters: join(folder, 'dead') });
  expect(text).toBe(line('00.000000001', 'a\\nb') + line('09.000', 'c'));
  expect(counts).toMatchObject({ read: 5, written: 2, merged: 1, dropped: 1, deadLetters: 1 });
  expect(jsonLines(readFileSync(join(folder, 'dead'), 'utf8'))).toMatchObject([
    { origin: { offset: 3, file: options.input }, error: { code: 'NOT_AN_EVENT' }, text: '{"tag":"app"}' },
  ]);
});

test('bad bytes and an overlong line are one dead letter each, logged if there is no file for them', async (context) => {
  const content = Buffer.concat([
    Buffer.from('\xe9t\xe9\n', 'latin1'),
    Buffer.alloc(17 * 1024 * 1024, 'x'),
    Buffer.from('\nlast'),
  ]);
  const { records, logs } = await runToEnd(traces, { input: join(folderWith(context, { content }), 'content') });
  expect(records).toEqual([{ message: 'last' }]);
  expect(logs.slice(0, 2)).toMatchObject([
    { level: 'warn', deadLetter: { error: { code: 'NOT_UTF8' }, base64: '6XTp' } },
    { level: 'warn', deadLetter: { error: { code: 'LINE_TOO_LONG' }, truncated: expect.any(String) } },
  ]);
});

test('a gzip file that is cut short gives what it has, and then fails', async (context) => {
  const file = join(folderWith(context, { cut: gzipSync(LOG).subarray(0, -6) }), 'cut');
  const { running, printed } = start(traces, { input: file });
  await expect(running.done).rejects.toThrow(/cut failed after 4 lines.*cut short/);
  expect(jsonLines(printed.text)).toEqual(MESSAGES);
});

test('refuses a folder, a missing file, an empty glob, and dead letters over an input', async (context) => {
  const folder = folderWith(context, { log: LOG });
  const log = join(folder, 'log');
  await expect(runToEnd(traces, { input: folder })).rejects.toThrow(/is a folder/);
  await expect(runToEnd(traces, { input: [log, join(folder, 'nope')] })).rejects.toThrow(/no file .*nope/);
  await expect(runToEnd(traces, { input: join(folder, '*.gz') })).rejects.toThrow(/No file matches/);
  await expect(runToEnd(traces, { input: log, deadLetters: log })).rejects.toThrow(/would overwrite/);
  expect(readFileSync(log, 'utf8')).toBe(LOG);
});

test('state that outgrows the cache goes to RocksDB, which changes nothing and is removed', async (context) => {
  const folder = folderWith(context);
  const [input, stateDir] = [join(folder, 'log'), join(folder, 'state')];
  mkdirSync(stateDir);
  writeFileSync(
    input,
    Array.from({ length: 25_000 }, (_, n) => `{"id":"é${(n * 7) % 10_000}","log":"${n}"}\n`).join(''),
  );
  let spilled = false;
  const look = (record) => {
    if (record.log === '24000') spilled = readdirSync(stateDir).length > 0;
  };
  const pairs = topology('t', (t) =>
    t
      .from('logs')
      .peek(look)
      .pipe(concat({ lines: 2, stream: 'id' }))
      .to('out'),
  );
  const roomy = await runToEnd(pairs, { input, stateDir });
  expect([spilled, roomy.records.length]).toEqual([false, 15_000]);
  const tight = await runToEnd(pairs, { input, stateDir, cacheMb: 1 });
  expect([spilled, tight.text === roomy.text, readdirSync(stateDir)]).toEqual([true, true, []]);
});

test('reads no further ahead than the output is taken', async () => {
  let chunks = 0;
  let taken = 0;
  const stream = new Readable({ highWaterMark: 1, read: () => stream.push(`line ${++chunks}\n`) });
  const leads = [];
  const output = new Writable({
    write(chunk, _encoding, done) {
      taken += jsonLines(String(chunk)).length;
      leads.push(chunks - taken);
      if (leads.length === 50) void running.stop();
      setTimeout(done, 1);
    },
  });
  const running = run(traces, { input: { stream }, output, logLevel: 'silent' });
  await running.done;
  expect(Math.max(...leads)).toBeLessThan(5);
});

test('stop ends an input that is still open, and flushes what is held', async () => {
  const stream = new PassThrough();
  const { running, printed } = start(traces, { input: { stream } });
  stream.write(LOG);
  await vi.waitFor(() => expect(jsonLines(printed.text)).toHaveLength(2), 60_000);
  expect(await running.stop()).toMatchObject({ read: 4, written: 3, merged: 1 });
  expect(jsonLines(printed.text)).toEqual(MESSAGES);
});

test('a wrong option is refused at once', () => {
  expect(() => run(traces, { broker: 'localhost:9092' })).toThrow(/Did you mean "brokers"/);
  expect(() => run(traces, {})).toThrow(/give "input" to run on files/);
});
