import {
  apache2,
  apacheError,
  cri,
  csv,
  dockerJson,
  json,
  logfmt,
  ltsv,
  messagePack,
  nginx,
  regexp,
  syslog,
  text,
  topology,
  tsv,
} from 'millrace';
import { testFormatter, testParser, testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';

const REQUEST = '192.0.2.1 - - [20/Feb/2026:08:00:00 +0000]';

test.for([
  [
    syslog(),
    '2026-02-20T08:00:00+01:00 gate postfix/smtpd[7]: a: b\n',
    { ident: 'postfix/smtpd', pid: '7', message: 'a: b' },
  ],
  [syslog(), 'Jun 19 04:09:11 gate syslogd 1.4.1: restart.', { ident: 'syslogd', message: '1.4.1: restart.' }],
  [syslog(), 'Jul  7 08:06:15 gate  -- root[2]: LOGIN', { host: 'gate', ident: '', message: '-- root[2]: LOGIN' }],
  [
    syslog(),
    '<13>Feb 20 08:00:00 2001:db8::1 app: two\nlines',
    { pri: 13, host: '2001:db8::1', message: 'two\nlines' },
  ],
  [
    syslog(),
    '<13>1 - host app - - [a x="]"][b] \uFEFF[c] d',
    { time: '-', extradata: '[a x="]"][b]', message: '[c] d' },
  ],
  [nginx(), `${REQUEST} "" 400 0 "-" "-"`, { method: '', code: '400' }],
  [nginx(), `${REQUEST} "GET / HTTP/1.1" 200 1 "-" "a" 192.0.2.9\n`, { path: '/', http_x_forwarded_for: '192.0.2.9' }],
  [apache2(), '::1 - Jo Doe [20/Feb/2026:08:00:00 +0000] "GET /\\"a" 200 1', { user: 'Jo Doe', path: '/\\"a' }],
  [apacheError(), '[Sun Dec  4 04:47:44 2005] [:error] [pid 1] [x] y', { level: ':error', pid: '1', message: '[x] y' }],
  [cri(), '2026-02-20T08:00:00.1Z stderr F \tat a', { stream: 'stderr', logtag: 'F', message: '\tat a' }],
  [cri(), '2026-02-20T08:00:00.1Z stdout F', { message: '' }],
  [dockerJson(), '{"log":"a\\n","stream":"stdout","time":"2026-02-20T08:00:00Z"}', { log: 'a\n' }],
  [logfmt(), ' a=b=c  d="\\x41\\u00e9\\n C:\\dir" e= f ', { a: 'b=c', d: 'Aé\n C:\\dir', e: '', f: true }],
  [ltsv({ delimiter: / +/ }), 'a:1   b:2', { a: '1', b: '2' }],
  [json({ types: { a: 'string', b: 'integer', c: 'array' } }), '{"a":1,"b":"2","c":[3]}', { a: '1', b: 2, c: [3] }],
  [
    ltsv({ types: { a: { format: '%d.%m.%Y', zone: '+01:00' }, b: (b) => b.length } }),
    'a:20.02.2026\tb:xyz',
    { a: '2026-02-19T23:00:00.000Z', b: 3 },
  ],
])('$0.name reads $1', async ([parser, line, wanted]) => {
  const driver = testParser(parser);
  await driver.send(line);
  expect(driver.deadLetters).toEqual([]);
  expect(driver.records()).toMatchObject([wanted]);
});

test.for([
  [logfmt(), 'plain words', /no pair/],
  [logfmt(), 'a="open', /quote may be open/],
  [ltsv(), 'plain words', /no field/],
  [csv({ columns: ['a'] }), '"a"b', /text after its closing quote/],
  [csv(), 'a,b', /Give the "columns"/],
  [dockerJson(), '{"a":1}', /use json\(\)/],
  [syslog({ priority: false }), '<13>Feb 20 08:00:00 host app: m', /has a priority/],
  [ltsv({ types: { a: 'time' } }), 'a:noon', /The field "a" does not fit its type/],
  [json(), `{"a":${'['.repeat(600)}${']'.repeat(600)}}`, /more than 500 levels/],
])('$0.name refuses $2', async ([parser, line, cause]) => {
  const driver = testParser(parser);
  await driver.send(line);
  expect(driver.deadLetters).toMatchObject([
    { step: 'from', text: line, error: { message: expect.stringMatching(cause) } },
  ]);
  expect(driver.deadLetters[0].error.message).toContain(`"${parser.name}"`);
});

test.for([
  [
    csv({ columns: [...'abcdef'], guardFormulas: true }),
    { a: '=1+1', b: '-5', c: -1e21, d: ' @SUM(A1)', e: '+1,x', f: 'a=b' },
    `'=1+1,-5,-1e+21,' @SUM(A1),"'+1,x",a=b`,
  ],
  [csv({ columns: ['a', 'b'] }), { a: { b: [1] }, b: 2n ** 64n }, '"{""b"":[1]}",18446744073709551616'],
  [tsv({ columns: ['a', 'b'] }), { a: 'x\ty\r\n', b: 1 }, 'x\\ty\\r\\n\t1'],
  [ltsv(), { 'a:b': 'x\r\ny' }, 'a_b:x y'],
  [logfmt(), { 'a b': 'x y', c: null, d: 'é', e: 1.5 }, 'a_b="x y" c= d="é" e=1.5'],
  [text({ field: '$.a.b' }), { a: { b: 'x' } }, 'x'],
])('$0.name writes $2', async ([formatter, record, wanted]) => {
  const driver = testFormatter(formatter);
  await driver.send(record);
  expect(driver.values()).toEqual([wanted]);
});

test('MessagePack has the bytes that its specification gives', async () => {
  const driver = testFormatter(messagePack());
  await driver.send('{"a":[1,null,"é",1099511627776,9223372036854775809,1.5],"__proto__":true}');
  expect(Buffer.from(driver.values()[0]).toString('hex')).toBe(
    '82a1619601c0a2c3a9d30000010000000000cf8000000000000001cb3ff8000000000000a95f5f70726f746f5f5fc3',
  );
});

test.for([
  [() => regexp(/(\d+)/), /expression .* names no group/],
  [() => csv({ header: false }), /give the "columns"/],
  [() => csv({ delimiter: '"' }), /"delimiter"/],
  [() => ltsv({ types: { a: 'int' } }), /the type of "a" must be one of/],
  [() => ltsv({ replacement: '\t' }), /would itself split a row/],
  [() => nginx({ type: {} }), /Did you mean "types"/],
  [() => testFormatter(csv()), /"format" must be a formatter/],
  [() => topology('t', (t) => t.from('in', { clock: 'record' })), /Give "time"/],
])('refuses %s', ([make, message]) => {
  expect(make).toThrow(message);
});

const driverOf = (source: object, sink: object = {}) =>
  testTopology(topology('t', (t) => t.from('in', source).to('out', sink)));

test('from takes the time and the tag from the record, if it has them', async () => {
  const driver = driverOf({ time: { field: '@timestamp', remove: true }, tag: '$.meta.app' });
  await driver.sendAll([{ '@timestamp': 1772000000.5, meta: { app: 'cart' } }, { n: 1 }, { meta: { app: 7 } }], {
    time: 5,
  });
  expect(driver.events()).toMatchObject([
    { tag: 'cart', time: 1772000000500 },
    { tag: 'in', time: 5 },
  ]);
  expect(driver.records()[0]).toEqual({ meta: { app: 'cart' } });
  expect(driver.deadLetters).toMatchObject([{ tag: 'in', error: { code: 'BAD_EVENT' } }]);
});

test('from passes text on that does not parse, if it is told to', async () => {
  const driver = driverOf({ format: nginx(), onError: 'pass' });
  await driver.sendAll(['nonsense', Uint8Array.of(0xff)]);
  expect(driver.records()).toEqual([{ message: 'nonsense' }]);
  expect(driver.deadLetters).toMatchObject([{ error: { message: expect.stringContaining('--encoding') } }]);
});

test.for([
  ['as its text', { key: { format: logfmt() } }, {}, '{"id":"7"}', {}],
  ['into a field', { key: { format: logfmt(), into: 'k' } }, {}, 'id=7', { k: { id: '7' } }],
  [
    'from a field',
    { key: { format: logfmt(), into: 'k' } },
    { key: { format: ltsv(), from: 'k' } },
    'id:7',
    { k: { id: '7' } },
  ],
  ["from the event's key", {}, { key: { format: json() } }, '"id=7"', {}],
])('a key goes through a format %s', async ([, source, sink, key, record]) => {
  const driver = driverOf(source, sink);
  await driver.send({}, { key: 'id=7' });
  await driver.send({});
  expect(driver.events().map((event) => [event.key, event.record])).toEqual([
    [key, record],
    [null, {}],
  ]);
});
