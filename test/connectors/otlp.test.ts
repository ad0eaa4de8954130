import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { OTLPLogExporter as JsonExporter } from '@opentelemetry/exporter-logs-otlp-http';
import { OTLPLogExporter as ProtobufExporter } from '@opentelemetry/exporter-logs-otlp-proto';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { BatchLogRecordProcessor, LoggerProvider } from '@opentelemetry/sdk-logs';
import { topology } from 'millrace';
import { otlp, otlpLogs, otlpServer } from 'millrace/otlp';
import { testSink, testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { encoded } from '../../src/connectors/otlp/messages.js';
import { eventually } from '../support/eventually.js';
import { onLoopback } from '../support/loopback.js';
import { testOn } from './support/servers.js';
import { printing, serve } from './support/service.js';
import { delivered } from './support/sinks.js';
import { startVictoriaLogs } from './support/victoria-logs.js';

const [TRACE, SPAN] = ['0af7651916cd43dd8448eb211c80319c', 'b7ad6b7169203331'];
const ATTRIBUTES = {
  text: 'é\n"',
  int: -7,
  zero: 0,
  double: 1.5,
  no: false,
  empty: '',
  list: [1, 'a'],
  map: { 'a.b': { c: true } },
};

/** With every field. */
const LOG = {
  time: '2026-03-01T10:00:00.123456789Z',
  observedTime: '2026-03-01T10:00:01.000Z',
  severityText: 'ERROR',
  severityNumber: 17,
  eventName: 'cart.failed',
  message: 'no stock',
  attributes: { ...ATTRIBUTES, bytes: 'AQID' },
  droppedAttributesCount: 1,
  traceId: TRACE,
  spanId: SPAN,
  flags: 1,
  resource: { schemaUrl: 'urn:resource', attributes: { 'service.name': 'shop' } },
  scope: { name: 'cart', version: '1.2', schemaUrl: 'urn:scope', attributes: { team: 'red' } },
};

async function server(context, options = {}) {
  const app = serve(context, printing(otlpServer({ port: 0, ...options })));
  return { ...app, url: `http://127.0.0.1:${await app.port()}` };
}

test.for([
  ['protobuf', ProtobufExporter, 'none'],
  ['protobuf', ProtobufExporter, 'gzip'],
  ['JSON', JsonExporter, 'none'],
  ['JSON', JsonExporter, 'gzip'],
])("every field arrives from OpenTelemetry's exporter of %s %$", async ([, Exporter, compression], context) => {
  const app = await server(context, { token: 'the-token' });
  const exporter = new Exporter({
    url: `${app.url}/v1/logs`,
    compression,
    headers: { authorization: 'Bearer the-token' },
  });
  const provider = new LoggerProvider({
    resource: resourceFromAttributes(LOG.resource.attributes, { schemaUrl: 'urn:resource' }),
    logRecordLimits: { attributeCountLimit: 9 },
    processors: [new BatchLogRecordProcessor({ exporter })],
  });
  const logger = provider.getLogger('cart', '1.2', { schemaUrl: 'urn:scope', attributes: LOG.scope.attributes });
  const { severityText, severityNumber, eventName } = LOG;
  logger.emit({
    ...{
      timestamp: [1_772_359_200, 123_456_789],
      observedTimestamp: [1_772_359_201, 0],
      severityText,
      severityNumber,
      eventName,
    },
    body: 'no stock',
    attributes: { ...ATTRIBUTES, bytes: Uint8Array.of(1, 2, 3), beyond: 1 },
    context: trace.setSpanContext(ROOT_CONTEXT, { traceId: TRACE, spanId: SPAN, traceFlags: 1 }),
  });
  logger.emit({ body: { a: [1] } });
  await provider.shutdown();
  await eventually(() => expect(app.events()).toHaveLength(2));
  expect(app.events()[0]).toEqual({ tag: 'otlp', time: LOG.time, record: LOG });
  expect(app.records()[1].message).toEqual({ a: [1] });
});

test.for(['protobuf', 'json'])(
  'the sink sends in %s what the server gave, and other records as attributes',
  async (encoding, context) => {
    const app = await server(context);
    const plain = {
      log: 'hello',
      level: 'warn',
      time: 'noon',
      traceId: 'short',
      resource: '/cart',
      n: { deep: [null, 0.5] },
    };
    const events = [LOG, plain].map((record) => ({ time: LOG.time, record }));
    await delivered(context, otlp({ url: app.url, encoding, resource: { 'service.name': 'usual' } }), events);
    await eventually(() => expect(app.records()).toHaveLength(2));
    const id = { 'log.record.uid': expect.any(String) };
    const { log, level, ...rest } = plain;
    expect(app.records()).toEqual([
      { ...LOG, attributes: { ...LOG.attributes, ...id } },
      {
        ...{ time: LOG.time, message: log, severityText: level, severityNumber: 13, attributes: { ...rest, ...id } },
        ...{ resource: { attributes: { 'service.name': 'usual' } }, scope: { attributes: {} } },
      },
    ]);
  },
);

const request = (...logRecords: object[]) => ({ resourceLogs: [{ scopeLogs: [{ logRecords }] }] });

test('a large request keeps its order, and each resource has a key', async (context) => {
  const app = serve(context, (t) =>
    t
      .from(otlpServer({ port: 0 }))
      .map(({ message }, { key }) => ({ message: `${message}`.trim(), key }))
      .to('out'),
  );
  const messages = Array.from({ length: 2500 }, (_, n) => `${n}`);
  const { resourceLogs } = request(...messages.map((text) => ({ body: { stringValue: text.padEnd(2000) } })));
  resourceLogs.push({ ...request({ body: { stringValue: 'other' } }).resourceLogs[0], schemaUrl: 'urn:other' });
  const headers = { 'content-type': 'application/x-protobuf' };
  await fetch(`http://127.0.0.1:${await app.port()}/v1/logs`, {
    method: 'POST',
    headers,
    body: encoded('Logs', { resourceLogs }),
  });
  await eventually(() => expect(app.messages().filter((each) => each !== 'other')).toEqual(messages));
  await eventually(() => expect(new Set(app.records().map(({ key }) => key)).size).toBe(2));
  expect(app.letters()).toEqual([]);
});

test('the server says what is wrong with a request, in its type', async (context) => {
  const app = await server(context);
  const json = 'application/json';
  const cases = [
    ['/v1/traces', json, '{}', 404, 'Only logs'],
    ['/v1/logs', 'text/plain', '{}', 415, 'Send application'],
    ['/v1/logs', json, '{"resourceLogs":', 400, 'not JSON'],
    ['/v1/logs', json, '{"message":"a"}', 400, 'resourceLogs'],
    ['/v1/logs', json, JSON.stringify(request({ traceId: 'CvdlGRbNQ92ESOshHIAxnA==' })), 400, 'not in hex'],
    ['/v1/logs', json, JSON.stringify(request({ timeUnixNano: 'noon' })), 400, 'logRecords[0].timeUnixNano'],
    ['/v1/logs', 'application/x-protobuf', '\n\x7fcut', 400, 'Protobuf'],
    ['/v1/logs', json, '{}', 200, '{}'],
  ];
  for (const [path, type, body, status, words] of cases) {
    const answer = await fetch(app.url + path, { method: 'POST', headers: { 'content-type': type }, body });
    expect([answer.status, await answer.text()]).toEqual([status, expect.stringContaining(words)]);
    expect(answer.headers.get('content-type')).toBe(type === 'text/plain' ? json : type);
  }
  expect(app.events()).toEqual([]);
});

test("otlpLogs makes an event of each record in a value, with that record's time and tag", async () => {
  const service = { key: 'service', value: { stringValue: 'shop' } };
  const big = { key: '__proto__', value: { intValue: '9007199254740993' } };
  const value = request(
    { timeUnixNano: '1772359200000000001', attributes: [service], severityNumber: 'SEVERITY_NUMBER_WARN2', unknown: 1 },
    { observedTimeUnixNano: 1772359260000000000, attributes: [big], body: { doubleValue: 'NaN' } },
  );
  const driver = testTopology(
    topology('app', (t) => t.from('otlp_logs', { format: otlpLogs(), tag: '$.attributes.service' }).to('out')),
  );
  const inProtobuf = encoded('Logs', request({ body: { stringValue: 'a' } }, { body: { stringValue: 'b' } }));
  await driver.sendAll([JSON.stringify(value), '{"resourceLogs":7}', '{}', inProtobuf]);
  expect(driver.events('out')).toMatchObject([
    { tag: 'shop', time: 1_772_359_200_000, nanos: 1, record: { severityNumber: 14 } },
    { tag: 'otlp_logs', time: 1_772_359_260_000, record: { message: 'NaN' } },
    { record: { message: 'a' } },
    { record: { message: 'b' } },
  ]);
  expect(driver.values('out')[1]).toContain('"attributes":{"__proto__":9007199254740993}');
  expect(driver.deadLetters).toHaveLength(1);
});

test('otlpLogs reads what it writes, and refuses a value that would fill the memory', () => {
  const format = otlpLogs();
  const bytes = format.format(LOG, { time: 1_772_359_200_123, nanos: 456_789 });
  expect(format.parse(bytes)).toEqual(LOG);
  expect(() => format.parseAll(Buffer.alloc(20_000_000, '\n\0'))).toThrow('more than 4,000,000 fields');
});

/** Answers each request as a function of its records' bodies says. */
async function service(context, answer: (bodies: string[]) => [number, object?, object?]) {
  const taken = [];
  const own = createServer(async (request, response) => {
    const bodies = otlpLogs()
      .parseAll(gunzipSync(await buffer(request)))
      .map(({ message }) => message);
    const [status, body = {}, headers] = answer(bodies);
    if (status === 200) taken.push(...bodies);
    response
      .writeHead(status, { 'content-type': 'application/x-protobuf', ...headers })
      .end(encoded(status === 200 ? 'Response' : 'Status', body));
  });
  const port = await onLoopback(context, own);
  return { taken, url: `http://127.0.0.1:${port}` };
}

const eventsOf = (...messages: unknown[]) => messages.map((message) => ({ record: { message } }));

test('the sink waits out throttling, and one bad record is one dead letter', async (context) => {
  let tries = 0;
  const { url, taken } = await service(context, (bodies) =>
    ++tries < 3
      ? [429, {}, { 'retry-after': '0.01' }]
      : bodies.includes('bad')
        ? [400, { message: 'It is bad' }]
        : [200],
  );
  const deep = JSON.parse(`${'{"a":'.repeat(40)}1${'}'.repeat(40)}`);
  const app = await delivered(context, otlp({ url }), eventsOf('a', deep, 'bad', 'b'));
  expect(taken).toEqual(['a', 'b']);
  expect(app.letters().map(({ error }) => error.message)).toEqual([
    expect.stringContaining('30 levels'),
    expect.stringContaining('It is bad'),
  ]);
  expect(app.logged(/429/)).toHaveLength(1);
});

test("the sink keeps a sink's contract", async (context) => {
  const { url, taken } = await service(context, () => [200]);
  await testSink(() => otlp({ url }), {
    guarantee: 'at-least-once',
    record: (n) => ({ message: n }),
    stored: () => taken,
  });
  expect(new Set(taken).size).toBe(300);
});

test('a partial success is reported, and not sent again', async (context) => {
  const { url, taken } = await service(context, () => [
    200,
    { partialSuccess: { rejectedLogRecords: 1, errorMessage: 'Too old' } },
  ]);
  const app = await delivered(context, otlp({ url }), eventsOf('a', 'b'));
  expect([taken, app.logged(/rejected 1 of 2 records. Too old/).length]).toEqual([['a', 'b'], 1]);
});

test('a request that is rejected whole makes dead letters, and is not sent again', async (context) => {
  const { url, taken } = await service(context, (bodies) => [
    200,
    { partialSuccess: { rejectedLogRecords: bodies.length === 4 ? 4 : 1 } },
  ]);
  const app = await delivered(context, otlp({ url }), eventsOf('a', 'b', 'c', 'd'));
  expect([taken.length, app.counts]).toMatchObject([4, { written: 0, deadLetters: 4 }]);
});

testOn('victorialogs')('VictoriaLogs reads what the sink sends', async (context) => {
  const store = await startVictoriaLogs();
  context.onTestFinished(store.destroy);
  await delivered(context, otlp({ url: `${store.url}/insert/opentelemetry/v1/logs` }), [
    { time: LOG.time, record: LOG },
  ]);
  const wanted = {
    _msg: 'no stock',
    _time: LOG.time,
    'service.name': 'shop',
    trace_id: TRACE,
    span_id: SPAN,
    int: '-7',
    text: ATTRIBUTES.text,
  };
  await eventually(async () =>
    expect(await store.query('*')).toMatchObject([{ ...wanted, 'log.record.uid': expect.any(String) }]),
  );
});
