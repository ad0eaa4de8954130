import { execFileSync, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { json } from 'millrace';
import { syslogServer } from 'millrace/syslog';
import { expect, test } from 'vitest';
import { freePort } from '../../scripts/broker/ports.js';
import { eventually } from '../support/eventually.js';
import { seeded } from '../support/random.js';
import { printing, serve, testWith } from './support/service.js';
import { exchange, mutated } from './support/wire.js';

async function listening(context, options = {}) {
  const app = serve(context, printing(syslogServer({ port: await freePort(), protocol: 'both', ...options })));
  return { ...app, port: await app.port() };
}

const line = (message: string) => `<131>1 2026-03-01T10:00:00Z web app 7 - - ${message}`;
const asItIs = { name: 'text', parse: (message: string) => ({ message }) };
const counted = (text: string) => `${Buffer.byteLength(text)} ${text}`;

test('a datagram gets its facility and severity in the tag', async (context) => {
  const app = await listening(context, { tag: 'raw', severityField: 'level' });
  const socket = createSocket('udp4');
  socket.send('<131>Mar  1 10:00:00 web app[7]: hello\n\0', app.port, '127.0.0.1', () => socket.close());
  await app.prints(['hello']);
  expect(app.events()[0]).toMatchObject({
    tag: 'raw.local0.err',
    record: { host: 'web', ident: 'app', pid: '7', level: 'err' },
  });
});

const streams = [
  { name: 'lines', sent: `${line('a')}\r\n\n${line('é')}`, want: ['a', 'é'] },
  {
    name: 'counted frames',
    sent: `${counted(line('a\nb'))}${counted(line('é'))}\n${counted(line('c'))}`,
    want: ['a\nb', 'é', 'c'],
  },
  {
    name: 'messages that end in NUL',
    sent: `${line('a')}\0${line('b\nc')}\0${line('d')}\n\0`,
    want: ['a', 'b\nc', 'd'],
  },
  {
    name: 'a framing that changes',
    sent: `${line('a')}\n${counted(line('b\n<1>c'))}${line('d')}\0${counted(line('e'))}${line('f')}\n`,
    want: ['a', 'b\n<1>c', 'd', 'e', 'f'],
  },
];
test.for(streams)('takes $name over TCP, a byte at a time', async ({ sent, want }, context) => {
  const app = await listening(context);
  await exchange(app.port, ...[...Buffer.from(sent)].map((byte) => Buffer.of(byte)));
  await app.prints(want);
  expect(app.events()[0].time).toBe('2026-03-01T10:00:00.000Z');
});

test('a bad or overlong line is a dead letter, and an oversized frame closes its connection', async (context) => {
  const app = await listening(context, { format: json() });
  await exchange(app.port, '99999999 <13>');
  await exchange(app.port, `no priority\n<13>${'x'.repeat(2e6)}\n<13>{"message":"a"}\n`);
  await app.prints(['a']);
  expect([app.letters().length, app.logged(/above 1 MiB/).length]).toEqual([2, 1]);
});

test('no damaged message crashes or hangs it', async (context) => {
  const [app, random] = [await listening(context), seeded(2)];
  for (let round = 0; round < Number(process.env.FUZZ_ROUNDS ?? 200); round++)
    await Promise.all(streams.map(({ sent }) => exchange(app.port, mutated(Buffer.from(sent), random))));
  await exchange(app.port, line('alive'));
  await eventually(() => expect(app.messages().at(-1)).toBe('alive'));
});

test.for([
  { name: 'a lone line', sent: '<13>a\n', want: ['a'] },
  { name: 'a line after a NUL', sent: '<13>a\0<13>b\n', want: ['a', 'b'] },
  { name: 'a NUL within a line', sent: '<13>a\0b\n<13>c\n', want: ['a\0b', 'c'] },
  { name: 'a line that starts with a number', sent: '404 lost\n<13>a\n', want: ['a'] },
  { name: 'what follows an overlong message', sent: `<13>${'x'.repeat(2e6)}\0<13>a\0`, want: ['a'] },
])('gives $name while the connection stays open', async ({ sent, want }, context) => {
  const app = await listening(context, { format: asItIs });
  const socket = connect(app.port, '127.0.0.1').on('error', () => {});
  context.onTestFinished(() => void socket.destroy());
  socket.write(sent);
  await app.prints(want);
});

const PYTHON = `
import logging, logging.handlers, socket, sys
log = logging.getLogger()
log.addHandler(logging.handlers.SysLogHandler(('127.0.0.1', int(sys.argv[1])), socktype=socket.SOCK_STREAM))
try:
    1 / 0
except Exception:
    log.exception('failed')
log.warning('café')
sys.stdin.read()
`;
testWith('python3')("Python's messages come out at once, and a traceback stays whole", async (context) => {
  const app = await listening(context, { format: asItIs });
  const python = spawn('python3', ['-c', PYTHON, String(app.port)]);
  context.onTestFinished(() => void python.stdin.end());
  await app.prints([expect.stringMatching(/^failed\nTraceback.*\nZeroDivisionError: division by zero$/s), 'café']);
  expect([app.events().map(({ tag }) => tag), app.letters()]).toEqual([['syslog.user.err', 'syslog.user.warn'], []]);
});

testWith('logger')('takes what logger sends in each of its framings, also through one connection', async (context) => {
  const app = await listening(context);
  const relayed = connect(app.port, '127.0.0.1');
  const relay = createServer((socket) => socket.pipe(relayed, { end: false })).listen(0, '127.0.0.1');
  context.onTestFinished(() => void [relay.close(), relayed.destroy()]);
  await once(relay, 'listening');
  const forms = [['--rfc3164'], ['--octet-count'], ['--rfc5424'], ['--rfc3164', '--octet-count']];
  for (const [n, flags] of forms.entries()) {
    execFileSync('logger', [
      '--tcp',
      '-n',
      '127.0.0.1',
      '-P',
      String(relay.address().port),
      '-t',
      'app',
      ...flags,
      `m${n}`,
    ]);
    await app.prints(forms.slice(0, n + 1).map((_, m) => `m${m}`));
  }
});
