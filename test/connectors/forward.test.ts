import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { EventTime, FluentClient } from '@fluent-org/logger';
import fc from 'fast-check';
import { forward } from 'millrace/forward';
import { expect, test } from 'vitest';
import { freePort } from '../../scripts/broker/ports.js';
import { pack } from '../../src/connectors/forward/framing.js';
import { Unpacker } from '../../src/connectors/forward/unpack.js';
import { sourceContext } from '../release/stored/connector-contexts.js';
import { certificateIn } from '../support/certificate.js';
import { eventually } from '../support/eventually.js';
import { folderWith } from '../support/process.js';
import { seeded } from '../support/random.js';
import { linesOf, printing, serve, startCommand, testWith } from './support/service.js';
import { exchange, mutated } from './support/wire.js';

async function listening(context, options = {}) {
  const app = serve(context, printing(forward({ port: await freePort(), ...options })));
  return { ...app, port: await app.port() };
}

function clientOf(context, port: number, { tls, ...options } = {}) {
  const socket = { host: '127.0.0.1', port, tls, disableReconnect: true };
  const client = new FluentClient('app', { socket, ack: { ackTimeout: 100_000 }, ...options });
  client.socketOn('error', () => {});
  client.connect().catch(() => {});
  context.onTestFinished(() => client.shutdown());
  return client;
}

const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const [SECONDS, TIME] = [1_772_359_200, '2026-03-01T10:00:00.000Z'];
const entry = (message: string) => pack([SECONDS, { message }]);

test.for(['Message', 'Forward', 'PackedForward', 'CompressedPackedForward'])(
  'a real client in %s mode is acknowledged only once its events are out',
  async (eventMode, context) => {
    const app = await listening(context);
    const client = clientOf(context, app.port, { eventMode });
    await Promise.all([
      client.emit('a', { n: 1 }, new EventTime(SECONDS, 123_456_789)),
      client.emit('b', { n: ['é'] }, 1000 * SECONDS),
    ]);
    expect(app.events()).toEqual([
      { tag: 'app.a', time: '2026-03-01T10:00:00.123456789Z', record: { n: 1 } },
      { tag: 'app.b', time: TIME, record: { n: ['é'] } },
    ]);
  },
);

const inStr = (bytes: Buffer) => Buffer.concat([hex('92 a174 d9'), Buffer.of(bytes.length), bytes]);
const forms = [
  { name: "Fluentd's binary entries in a str", sent: inStr(Buffer.concat([entry('a'), entry('b')])), want: ['a', 'b'] },
  { name: "Fluent Bit's metadata", sent: pack(['t', [[[SECONDS, { otlp: {} }], { message: 'a' }]]]), want: ['a'] },
  {
    name: 'group markers',
    sent: pack([
      't',
      [
        [[-1, {}], { group: 1 }],
        [SECONDS, { message: 'a' }],
        [[-2, {}], {}],
      ],
    ]),
    want: ['a'],
  },
  {
    name: 'EventTime as ext 8',
    sent: Buffer.concat([hex('93 a174 c70800 69a40e20 00000000'), pack({ message: 'a' })]),
    want: ['a'],
  },
  {
    name: 'several gzip members',
    sent: pack(['t', Buffer.concat(['a', 'b'].map((each) => gzipSync(entry(each)))), { compressed: 'gzip' }]),
    want: ['a', 'b'],
  },
  {
    name: 'heartbeats, nil records and metrics',
    sent: Buffer.concat(
      [null, ['t', SECONDS, null], ['t', hex('c1'), { fluent_signal: 1 }], ['t', SECONDS, { message: 'a' }]].map(pack),
    ),
    want: ['a'],
  },
  {
    name: 'text that is not UTF-8',
    sent: Buffer.concat([hex('93 a174 ce69a40e20 81'), pack('message'), hex('a2 fffe')]),
    want: ['//4='],
  },
  {
    name: 'JSON',
    sent: Buffer.from(`["t",${SECONDS},{"message":"]\\""}]\n["t",[[${SECONDS},{"message":"b"}]]]`),
    want: [']"', 'b'],
  },
];
test.for(forms)('takes $name, whole or a byte at a time', async ({ sent, want }, context) => {
  const app = await listening(context);
  await exchange(app.port, sent);
  await exchange(app.port, ...[...sent].map((byte) => Buffer.of(byte)));
  await app.stop();
  expect(app.events()).toEqual([...want, ...want].map((message) => ({ tag: 't', time: TIME, record: { message } })));
  expect([app.letters(), app.logged(/closed/)]).toEqual([[], []]);
});

test('answers with the same id as a str, in JSON too, and answers a UDP heartbeat', async (context) => {
  const { port } = await listening(context);
  expect(await exchange(port, pack(['t', [], { chunk: hex('ff0a') }]))).toEqual(hex('81 a3 61636b da0002 ff0a'));
  expect(`${await exchange(port, '["t",1,{},{"chunk":"id"}]')}`).toBe('{"ack":"id"}');
  const socket = createSocket('udp4');
  socket.send('', port, '127.0.0.1');
  expect((await once(socket, 'message'))[0]).toEqual(Buffer.of(0));
  socket.close();
});

test('a bad entry is one dead letter, and its neighbours go on', async (context) => {
  const app = await listening(context);
  const deep = Buffer.concat([hex('92 01 81 a161'), Buffer.alloc(600, 0x91), hex('01')]);
  await exchange(
    app.port,
    pack(['t', Buffer.concat([entry('a'), pack(['noon', {}]), pack([1, 'text']), deep, entry('b')]), { chunk: 'id' }]),
  );
  expect([app.messages(), app.letters().map(({ error }) => error.code)]).toEqual([
    ['a', 'b'],
    ['BAD_TIME', 'BAD_ENTRY', 'TOO_DEEP'],
  ]);
});

const abuses = [
  { name: 'HTTP', sent: 'GET / HTTP/1.1\r\n\r\n', want: /no Forward message/ },
  { name: 'a huge length', sent: hex('92 a174 db ffffffff'), want: /more than 100,000 bytes/ },
  { name: 'a huge count', sent: hex('dd 7fffffff'), want: /more than 100,000 bytes/ },
  { name: 'endless JSON', sent: '['.repeat(200_000), want: /more than 100,000 bytes/ },
  {
    name: 'a compression bomb',
    sent: pack(['t', gzipSync(Buffer.alloc(5e7)), { compressed: 'gzip' }]),
    want: /more than 100,000 bytes/,
  },
  { name: 'damaged zstd', sent: pack(['t', hex('00'), { compressed: 'zstd' }]), want: /zstd data cannot be unpacked/ },
  {
    name: 'an unknown compression',
    sent: pack(['t', hex('00'), { compressed: 'lz4' }]),
    want: /compression is unknown/,
  },
  {
    name: 'entries that are cut short',
    sent: inStr(Buffer.concat([entry('lost'), hex('92')])),
    want: /no Forward message/,
  },
];
test.for(abuses)('$name closes that connection only', async ({ sent, want }, context) => {
  const app = await listening(context, { maxMessageBytes: 100_000 });
  const client = clientOf(context, app.port);
  await client.emit({ message: 'before' });
  const socket = connect(app.port, '127.0.0.1').on('error', () => {});
  socket.write(sent);
  await new Promise((resolve) => socket.resume().on('close', resolve));
  await client.emit({ message: 'after' });
  expect([app.messages(), app.logged(want).length]).toEqual([['before', 'after'], 1]);
});

test('the handshake lets in only the right key and password, and logs neither', async (context) => {
  const app = await listening(context, { sharedKey: 'hush-key', users: { web: 'hush-word' } });
  const right = { clientHostname: 'client', sharedKey: 'hush-key', username: 'web', password: 'hush-word' };
  for (const [wrong, reason] of [
    [{ sharedKey: 'hush' }, /shared key is wrong/],
    [{ password: 'hush' }, /password is wrong/],
  ]) {
    clientOf(context, app.port, { security: { ...right, ...wrong } })
      .emit({ message: 'no' })
      .catch(() => {});
    await app.logs(reason);
  }
  await exchange(app.port, pack(['t', SECONDS, { message: 'no' }]));
  await clientOf(context, app.port, { security: right }).emit({ message: 'yes' });
  expect([app.messages(), app.logged(/hush/)]).toEqual([['yes'], []]);
  expect(() => forward({ sharedKey: process.env.NOT_SET })).toThrow(/"sharedKey" has no value/);
});

test('serves TLS, and asks for a client certificate', async (context) => {
  const [server, { cert, key, certFile }] = ['server', 'client'].map((name) =>
    certificateIn(folderWith(context), name),
  );
  const app = await listening(context, {
    tls: { certFile: server.certFile, keyFile: server.keyFile, clientCaFile: certFile },
  });
  clientOf(context, app.port, { tls: { ca: server.cert } })
    .emit({ message: 'no' })
    .catch(() => {});
  await app.logs(/TLS handshake failed/);
  await clientOf(context, app.port, { tls: { ca: server.cert, cert, key } }).emit({ message: 'yes' });
  expect(app.messages()).toEqual(['yes']);
});

test('an empty file of authorities is refused, and does not stand for the public ones', async (context) => {
  const folder = folderWith(context, { empty: '' });
  const { certFile, keyFile } = certificateIn(folder);
  const source = forward({ port: 0, tls: { certFile, keyFile, clientCaFile: `${folder}/empty` } });
  await expect(serve(context, printing(source)).done).rejects.toThrow('empty holds no certificate');
});

test('says that it listens on loopback, and names a port that is taken', async (context) => {
  const { port, logged } = await listening(context);
  expect(logged(/on 127\.0\.0\.1:\d+, which only this host can reach/)).toHaveLength(1);
  await expect(serve(context, printing(forward({ port }))).done).rejects.toThrow(`cannot listen on 127.0.0.1:${port}`);
});

test('stops reading while commits are stuck', async () => {
  const [port, stopping, stuck] = [await freePort(), new AbortController(), []];
  let bytes = 0;
  const commit = (records) => {
    for (const { value } of records) bytes += value.length;
    return new Promise((resolve) => (stopping.signal.aborted ? resolve() : stuck.push(resolve)));
  };
  const listens = new Promise((info) =>
    forward({ port }).run({ step: 'in', scope: '', signal: stopping.signal, log: { info, warn() {} }, commit }),
  );
  await listens;
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  for (let n = 0; n < 100; n++) socket.write(pack(['t', SECONDS, { message: 'x'.repeat(1e6) }]));
  await eventually(() => expect(bytes).toBeGreaterThan(12e6));
  await new Promise((resolve) => setTimeout(resolve, 300));
  expect([bytes < 15e6, socket.writableLength > 0]).toEqual([true, true]);
  stopping.abort();
  for (const resolve of stuck) resolve();
  socket.destroy();
});

test('unpacks what the library packs', () => {
  const integers = fc
    .bigInt(-(2n ** 63n), 2n ** 64n - 1n)
    .map((n) => (Number.isSafeInteger(Number(n)) ? Number(n) : n));
  const values = fc.anything({
    key: fc.string({ unit: 'grapheme' }),
    values: [
      fc.boolean(),
      fc.constant(null),
      fc.integer(),
      integers,
      fc.double({ min: 0.1, max: 1e15, noNaN: true }),
      fc.string({ unit: 'grapheme', size: 'large' }),
    ],
  });
  fc.assert(
    fc.property(values, (value) => void expect(new Unpacker(pack(value)).value()).toEqual(value)),
    { seed: 7, numRuns: 500 },
  );
});

test('no damaged message crashes or hangs it', async (context) => {
  const [app, random] = [await listening(context), seeded(1)];
  for (let round = 0; round < Number(process.env.FUZZ_ROUNDS ?? 60); round++)
    await Promise.all(forms.map(({ sent }) => exchange(app.port, mutated(sent, random))));
  await clientOf(context, app.port).emit({ message: 'alive' });
  expect(app.messages().at(-1)).toBe('alive');
  const reasons = [
    ...app.logged(/was closed/).map(({ msg }) => msg),
    ...app.letters().map(({ error }) => error.message),
  ];
  expect(reasons.filter((reason) => /undefined|out of range|not a function|bounds/.test(reason))).toEqual([]);
});

test('with no broker, every acknowledged event is in the output after kill -9', async (context) => {
  const port = await freePort();
  const cwd = folderWith(context, {
    'fluent.conf': `<source>\n@type forward\nport ${port}\n</source>\n<match **>\n@type file\npath out\nformat json\n<buffer tag>\n</buffer>\n</match>`,
  });
  const acknowledged = [];
  for (let run = 0; run < 3; run++) {
    const command = startCommand(context, ['fluent.conf'], { cwd });
    await command.logs(/listens/);
    const client = clientOf(context, port);
    for (let n = 0; acknowledged.length < 2000 * (run + 1); n++) {
      client.emit({ id: `${run}-${n}` }).then(
        () => acknowledged.push(`{"id":"${run}-${n}"}`),
        () => {},
      );
      if (n % 20 === 0) await new Promise((resolve) => setTimeout(resolve, 1));
    }
    await command.kill();
  }
  await startCommand(context, ['fluent.conf', '--until-end'], { cwd }).ended;
  const lines = linesOf(join(cwd, 'out.log'));
  const found = new Set(lines);
  expect([acknowledged.filter((line) => !found.has(line)), found.size]).toEqual([[], lines.length]);
});

test.for(['', null])('the tag %j gives way to the name of the step', async (tag, context) => {
  const app = await listening(context);
  await exchange(app.port, pack([tag, SECONDS, { message: 'a' }, { chunk: 'id' }]));
  expect(app.events()).toEqual([{ tag: 'forward', time: TIME, record: { message: 'a' } }]);
});

test.for([
  { name: 'EventTime', packed: 'd700 69a40e20 075bcd15', want: '2026-03-01T10:00:00.123456789Z' },
  { name: 'timestamp 32', packed: 'd6ff 69a40e20', want: TIME },
  { name: 'timestamp 64', packed: 'd7ff 1d6f3454 69a40e20', want: '2026-03-01T10:00:00.123456789Z' },
  { name: 'timestamp 96', packed: 'c70cff 00000000 0000000069a40e20', want: TIME },
])("$name is a time, as an entry's and within its record", async ({ packed, want }, context) => {
  const app = await listening(context);
  await exchange(app.port, hex(`94 a174 ${packed} 81 a161 92 ${packed} d405ff`), pack({ chunk: 'id' }));
  expect(app.events()).toEqual([{ tag: 't', time: want, record: { a: [want, '/w=='] } }]);
});

testWith('zstd')('takes zstd, in a frame for each append as Fluentd writes it', async (context) => {
  const app = await listening(context);
  const frames = ['a', 'b'].map((message) => execFileSync('zstd', ['-c'], { input: entry(message) }));
  await exchange(app.port, pack(['t', Buffer.concat(frames), { compressed: 'zstd', chunk: 'id' }]));
  expect(app.messages()).toEqual(['a', 'b']);
});

/** Runs the source alone, and counts what it commits. */
async function counting(context) {
  const [port, stopping, taken] = [await freePort(), new AbortController(), { entries: 0, largestCommit: 0 }];
  const source = sourceContext(
    {},
    {
      untilEnd: false,
      signal: stopping.signal,
      async commit(records) {
        taken.entries += records.length;
        taken.largestCommit = Math.max(
          taken.largestCommit,
          records.reduce((sum, { value }) => sum + value.length, 0),
        );
      },
    },
  );
  const running = forward({ port }).run(source.context);
  context.onTestFinished(() => Promise.all([stopping.abort(), running]));
  await eventually(() => expect(source.log.lines).not.toEqual([]));
  return { port, taken };
}

const KIB_ENTRY = entry('x'.repeat(1006));
const MIB_OF_ENTRIES = Buffer.concat(Array(1024).fill(KIB_ENTRY));
const ACK = hex('81 a3 61636b da0002 6964');

test('takes full file chunks from three senders at once, which together pass what a port may hold', async (context) => {
  const { port, taken } = await counting(context);
  const parts = [hex('93 a174 db 10000000'), ...Array(256).fill(MIB_OF_ENTRIES), pack({ chunk: 'id' })];
  expect(await Promise.all([1, 2, 3].map(() => exchange(port, ...parts)))).toEqual([ACK, ACK, ACK]);
  expect(taken).toEqual({ entries: 3 * 256 * 1024, largestCommit: 1024 * 1024 });
});

test('takes a chunk that unpacks to more than it may hold, and nothing of one that is damaged at its end', async (context) => {
  const { port, taken } = await counting(context);
  const members = (count: number) => Buffer.concat(Array(count).fill(gzipSync(MIB_OF_ENTRIES)));
  const send = (bytes: Buffer) => exchange(port, pack(['t', bytes, { compressed: 'gzip', chunk: 'id' }]));
  expect([(await send(members(20).subarray(0, -20))).length, taken.entries]).toEqual([0, 0]);
  expect([await send(members(600)), taken.entries]).toEqual([ACK, 600 * 1024]);
});
