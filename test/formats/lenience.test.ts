import {
  apache2,
  apacheError,
  concat,
  csv,
  inject,
  json,
  logfmt,
  ltsv,
  nginx,
  parse,
  syslog,
  topology,
} from 'millrace';
import { testOperator, testParser, testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';

const AT = 'Mar 14 09:15:02';

test.for([
  // The line, and its time, host, ident, pid and message.
  [`${AT} dnsmasq[412]: lease renewed`, AT, '', 'dnsmasq', '412', 'lease renewed'],
  [`${AT} kernel: link up`, AT, '', 'kernel', undefined, 'link up'],
  [`${AT} Connection closed by peer`, AT, '', '', undefined, 'Connection closed by peer'],
  [`${AT} {"a":"b c"}`, AT, '', '', undefined, '{"a":"b c"}'],
  [`${AT} CEF:0|Acme|Gate`, AT, '', '', undefined, 'CEF:0|Acme|Gate'],
  [`${AT} gate link is down: port 3`, AT, 'gate', '', undefined, 'link is down: port 3'],
  [`${AT} gate {"a": 1}`, AT, 'gate', '', undefined, '{"a": 1}'],
  [`${AT} gate CEF: 0|Acme`, AT, 'gate', '', undefined, 'CEF: 0|Acme'],
  [`${AT} gate LEEF:2.0|Acme`, AT, 'gate', '', undefined, 'LEEF:2.0|Acme'],
  [`${AT} gate at=09:15 src=a`, AT, 'gate', '', undefined, 'at=09:15 src=a'],
  [`${AT} gate https://a.example/ is down`, AT, 'gate', '', undefined, 'https://a.example/ is down'],
  [`${AT} gate error in worker[3]: gone`, AT, 'gate', '', undefined, 'error in worker[3]: gone'],
  [`${AT} Gate Backup Agent[731]: done`, AT, 'Gate', 'Backup Agent', '731', 'done'],
  ['Mar 14 9:15:02  gate  app: m', 'Mar 14 9:15:02', 'gate', 'app', undefined, 'm'],
  [`${AT} gate app:started`, AT, 'gate', 'app', undefined, 'started'],
  [`${AT} gate app[7] started`, AT, 'gate', 'app', '7', 'started'],
  [`<13> ${AT} gate app: m`, AT, 'gate', 'app', undefined, 'm'],
  [`${AT} 2026 app[1]: m`, `${AT} 2026`, '', 'app', '1', 'm'],
  [`${AT} CET 2026 gate app: m`, `${AT} CET 2026`, 'gate', 'app', undefined, 'm'],
  [`<189>52: r1: *${AT}.481 UTC: %SYS-5-CONFIG_I: m`, `${AT}.481 UTC`, 'r1', '%SYS-5-CONFIG_I', undefined, 'm'],
  [`<189>: 2026 ${AT} UTC: %ETHPORT-5-IF_UP: m`, `2026 ${AT} UTC`, '', '%ETHPORT-5-IF_UP', undefined, 'm'],
  [`<166>${AT} fw : %ASA-6-302013: m`, AT, 'fw', '%ASA-6-302013', undefined, 'm'],
  ['<189>52: 1w2d: %LINK-3-UPDOWN: m', '', '', '%LINK-3-UPDOWN', undefined, 'm'],
  ['<14>Error: disk full', '', '', '', undefined, 'Error: disk full'],
  ['<14>3 retries left', '', '', '', undefined, '3 retries left'],
  ['<14>2026-03-14 09:15:02 INFO started', '', '', '', undefined, '2026-03-14 09:15:02 INFO started'],
  [`<14>${AT} INFO app: up`, AT, '', '', undefined, 'INFO app: up'],
  ['<14>app[3]: m', '', '', 'app', '3', 'm'],
])('syslog reads %s', async ([line, time, host, ident, pid, message]) => {
  const driver = testParser(syslog());
  await driver.send(line);
  expect(driver.records().map(({ pri: _, ...record }) => record)).toEqual([{ time, host, ident, pid, message }]);
});

const REST = '[14/Mar/2026:09:15:02 +0000] "GET / HTTP/1.1" 200 1';
const columns = ['a', 'b'];

test.for([
  [json(), '{"a":NaN,"b":[-Infinity,+Inf],"c":"NaN"}', { a: null, b: [null, null], c: 'NaN' }],
  [json(), '{"a":"1\t2\x1b","b":"\\xC3\\xA9\\x22\\xe9 \\\\x41"}', { a: '1\t2\x1b', b: 'Ã©"é \\x41' }],
  [json(), '\0\0{"a":"caf\\xC3\\xA9 it\\\'s"}', { a: "café it's" }],
  [json(), '{"a":[1,],"b":",}",}', { a: [1], b: ',}' }],
  [csv({ columns }), '1,"a\\""', { a: '1', b: 'a"' }],
  [ltsv(), '\uFEFFa:1', { a: '1' }],
  [logfmt(), 'a="\\xE9\\x85\\x8D" b="\\xe9"', { a: '配', b: 'é' }],
  [csv({ columns }), ' "1, 2" , "3" ', { a: '1, 2', b: '3' }],
  [csv({ columns }), '"12\\", 14\\"",x', { a: '12", 14"', b: 'x' }],
  [csv({ columns }), '"C:\\","D:\\"', { a: 'C:\\', b: 'D:\\' }],
  [apache2(), `a.example:443 192.0.2.1 - jo ${REST}`, { vhost: 'a.example:443', host: '192.0.2.1', user: 'jo' }],
  [
    apache2(),
    `192.0.2.1, 10.0.0.1, ::1 - - ${REST}`,
    { host: '192.0.2.1', user: null, http_x_forwarded_for: '192.0.2.1, 10.0.0.1, ::1' },
  ],
  [apache2(), `192.0.2.1 ident Jo Doe ${REST}`, { host: '192.0.2.1', user: 'Jo Doe' }],
  [nginx(), `a.example 192.0.2.1 - - ${REST}`, { vhost: 'a.example', remote: '192.0.2.1', host: '-', user: '-' }],
  [
    apacheError(),
    `[Sat ${AT} 2026] [x:error] a.c(7): (104)Reset: [client ::1:5] AH1: m`,
    { client: '::1:5', message: 'a.c(7): (104)Reset: AH1: m' },
  ],
])('$0.name forgives $1', async ([parser, line, wanted]) => {
  const driver = testParser(parser);
  await driver.send(line);
  expect(driver.records()).toMatchObject([wanted]);
});

test('json does not guess at the backslashes of a path', () => {
  expect(() => json().parse('{"a":"C:\\dir\\new"}')).toThrow(/not a JSON object/);
});

const typed = (type, text) => ltsv({ types: { n: type } }).parse(`n:${text}`).n;

test.for([
  ['integer', '12ms', 12],
  ['integer', '2.5e+06', 2_500_000],
  ['integer', '12.0', 12],
  ['integer', '1,234,567', 1_234_567],
  ['integer', '-', null],
  ['float', '', null],
  ['float', '12,5', 12.5],
  ['float', '0,125', 0.125],
  ['float', '-1.234,5 €', -1234.5],
  ['float', '1\u202f234,5', 1234.5],
  ['float', '+1,234.5', 1234.5],
  ['float', '.5s', 0.5],
  ['to_i', '2.5e+06', 2],
  ['to_f', 'n/a', 0],
])('the type %s reads %j as %s', ([type, text, wanted]) => {
  expect(typed(type, text)).toBe(wanted);
});

test.for([
  ['float', 'n/a', /"nullIf"/],
  ['float', '1,234', /thousands or a fraction/],
  ['float', '1.2.3', /not a number/],
  ['integer', '0xFF', /not a number/],
  ['integer', '1h30m', /not a number/],
  ['integer', '12.7', /'float'/],
  ['integer', '1.23457E+17', /not an exact integer/],
])('the type %s refuses %j', ([type, text, cause]) => {
  expect(() => typed(type, text)).toThrow(cause);
});

test.for([
  ['auto', '14-Mar-2026 09:15:02.481', '02.481'],
  ['auto', 'Mar 14, 2026 9:15:02\u202fAM', '02.000'],
  ['auto', 'Sat Mar 14 10:15:02 CET 2026', '02.000'],
  ['auto', '2026-03-14 10:15:02,481 CET', '02.481'],
  ['auto', 'Mar 14 10:15:02.481 2026 +01:00', '02.481'],
  ['rfc3339', '2026-03-14T10:15:02.481+01:00[Europe/Paris]', '02.481'],
  ['rfc3339', '2026-03-14T09:15Z', '00.000'],
  ['%Q', '1773479702481.0', '02.481'],
  ['%s', '1773479702.481', '02.481'],
  ['%s.%L', '1773479702.481', '02.481'],
  ['milliseconds', '1.773479702481E12', '02.481'],
])('the time format %s reads %s', async ([format, at, seconds]) => {
  const driver = testTopology(
    topology('t', (t) =>
      t
        .from('in', { time: { field: 'at', format } })
        .pipe(inject({ time: 'utc' }))
        .to('out'),
    ),
  );
  await driver.send({ at });
  expect(driver.records()).toEqual([{ at, utc: `2026-03-14T09:15:${seconds}Z` }]);
});

test('parse replaces the invalid bytes of a field if it is told to, and no real U+FFFD', async () => {
  const message = Buffer.concat([Buffer.from('a:\uFFFD'), Buffer.of(0xe9)]);
  const driver = testOperator((logs) => logs.map(() => ({ message })).pipe(parse(ltsv(), { replaceInvalid: '?' })));
  await driver.send({});
  expect(driver.records()).toEqual([{ a: '\uFFFD?' }]);
});

test('concat ends an entry as soon as its text matches "until"', async () => {
  const driver = testOperator(concat({ until: /^job \d+\nresult/ }));
  await driver.sendAll(['job 1', 'result ok', 'job 2', 'result bad'].map((message) => ({ message })));
  expect(driver.records()).toEqual([{ message: 'job 1\nresult ok' }, { message: 'job 2\nresult bad' }]);
});
