import { forward, forwardTo } from 'millrace/forward';
import { testSink } from 'millrace/testing';
import { expect, test } from 'vitest';
import { freePort } from '../../scripts/broker/ports.js';
import { certificateIn } from '../support/certificate.js';
import { eventually } from '../support/eventually.js';
import { folderWith } from '../support/process.js';
import { startFront } from './support/front.js';
import { printing, serve } from './support/service.js';
import { delivered, delivering, numberedEvents } from './support/sinks.js';

async function receiver(context, options = {}) {
  const app = serve(context, printing(forward({ port: await freePort(), ...options })));
  return { ...app, port: await app.port() };
}

test('no record is lost through faults, and a repeat has the same id', async (context) => {
  const { port, records, stop } = await receiver(context);
  async function stored() {
    await stop();
    return [...new Map(records().map(({ n, millrace_id }) => [millrace_id, n])).values()];
  }
  await testSink(() => forwardTo({ port }), { stored });
});

test('tags and times arrive through TLS, the handshake and gzip, and a bad event is a dead letter', async (context) => {
  const { certFile, keyFile } = certificateIn(folderWith(context));
  const { port, events } = await receiver(context, {
    tls: { certFile, keyFile },
    sharedKey: 'key',
    users: { me: 'word' },
  });
  const sink = forwardTo({
    port,
    tls: { caFile: certFile },
    sharedKey: 'key',
    username: 'me',
    password: 'word',
    gzip: true,
    idField: false,
  });
  const good = [
    { tag: 'a.b', time: '2026-03-01T10:00:00.123456789Z', record: { n: 0, deep: { list: [1.5, null, 'é'] } } },
    { tag: 'c', time: '1970-01-01T00:00:01.000Z', record: { n: 1 } },
  ];
  const app = await delivered(context, sink, [
    ...good,
    { time: '2200-01-01T00:00:00Z', record: { n: 2 } },
    { tag: 'x'.repeat(1025), record: { n: 3 } },
  ]);
  await eventually(() => expect(events()).toMatchObject(good));
  expect(app.refusals().map(([n]) => n)).toEqual([2, 3]);
});

test.for([
  { options: { sharedKey: 'wrong' }, says: /the shared key is wrong/ },
  { options: { sharedKey: 'key', username: 'me', password: 'wrong' }, says: /the user or the password is wrong/ },
  { options: {}, says: /it asks for a shared key/ },
])('the handshake names its fault: $says', async ({ options, says }, context) => {
  const { port } = await receiver(context, { sharedKey: 'key', users: { me: 'word' } });
  await delivering(context, forwardTo({ port, ...options }), numberedEvents(1)).logs(says);
});

test('past a server that is down and one of another kind, the next takes the events', async (context) => {
  const [other, { port, records }] = [await startFront(context), await receiver(context)];
  const servers = [await freePort(), Number(new URL(other.url).port), port].map((each) => ({
    host: '127.0.0.1',
    port: each,
  }));
  const app = await delivered(context, forwardTo({ servers, tag: 'from.{tag}' }), numberedEvents(1));
  await eventually(() => expect(records()).toMatchObject([{ n: 0 }]));
  expect(app.logged(/held up/).map(({ msg }) => msg)).toEqual([
    expect.stringMatching(/ECONNREFUSED/),
    expect.stringMatching(/as a Forward server/),
  ]);
});
