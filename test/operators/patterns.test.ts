import fc from 'fast-check';
import { patterns } from 'millrace';
import { expect, test } from 'vitest';
import { patternOf } from '../../src/operators/patterns/template.js';
import { outcomeOf } from '../support/through.js';

test.each([
  ['numbers and ids', 'order 1042 of cart-7f placed.', 'order <*> of <*> placed.'],
  ['a hash with no digit', 'commit deadbeef built', 'commit <*> built'],
  ['a date and a time', 'Sun Mar  1 10:00:00 UTC 2026 started', '<*> started'],
  ['paths', 'cannot open /etc/shop or C:\\shop\\conf, read/write', 'cannot open <*> or <*>, read/write'],
  ['a URL', 'fetching https://example.com/a?b=c failed', 'fetching <*> failed'],
  ['a query, or none', '"GET /search?q=tea HTTP/1.1" and "GET / HTTP/1.1"', '"GET <*>" and "GET <*>"'],
  ['hosts and mail', 'mail for ada@example.com via relay.example.com', 'mail for <*> via <*>'],
  ['a hardware address', 'link aa:bb:0c:dd:1e:ff is up', 'link <*> is up'],
  ['a class stays', 'got java.io.IOException', 'got java.io.IOException'],
  ['values of pairs', 'login user=ada group= tty="a b" ok = yes', 'login user=<*> group=<*> tty=<*> ok =<*>'],
  ['what a pair says has happened stays', 'level=warn msg="disk 3 is full"', 'level=warn msg="disk <*> is full"'],
  ['values in JSON', '{"event":"paid","by":"ada l","n":4}', '{"event":"paid","by":<*>,"n":<*>}'],
  ['a name in quotes', "table 'orders' isn't there", "table <*> isn't there"],
  ['the name of a user', 'no key for ada from 192.0.2.1, user grace', 'no key for <*> from <*>, user <*>'],
  ['what is said of a user stays', 'user created by import', 'user created by import'],
  ['flags', 'dry run: true', 'dry run: <*>'],
  ['units', 'sent 12 KB in 3 ms', 'sent <*> in <*>'],
  ['a list of any length', 'dropping 1, 2, 3 now', 'dropping <*> now'],
  ['parts that come and go', 'peer 192.0.2.1 (a.example.com) [] left', 'peer <*> left'],
  ['colours', '\x1b[31mERROR\x1b[0m disk full', 'ERROR disk full'],
  ['text with no spaces', '用户123登录失败', '用户<*>登录失败'],
  ['later lines', '\n  it failed\n\tat a.B.c(B.java:1)', 'it failed'],
])('a pattern: %s', (_, message, text) => expect(patternOf(message).text).toBe(text));

test('an id follows from the text alone, so that users can store it', async () => {
  expect(await outcomeOf(patterns(), { log: 'order 7 placed\n' })).toEqual({
    log: 'order 7 placed\n',
    pattern: { id: 'e54e874b7f03f4f9', text: 'order <*> placed' },
  });
});

test('patterns reads and writes the fields that it is given', async () => {
  const operator = patterns({ field: '$.a.text', into: 'kind' });
  expect((await outcomeOf(operator, { a: { text: 'took 5 s' } })).kind.text).toBe('took <*>');
  expect((await outcomeOf(operator, { a: 1 })).kind.text).toBe('');
});

test('any text has a pattern of bounded length', () => {
  const parts = fc.constantFrom(...'a1 =:"\'\\/.([<*>)]\n😀', 'user ', '://', 'x'.repeat(700), '\ud800');
  const property = fc.property(fc.array(parts, { maxLength: 60 }), (all) => {
    const { text } = patternOf(all.join(''));
    expect([text.length <= 1500, text.isWellFormed(), text.includes('\n')]).toEqual([true, true, false]);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
