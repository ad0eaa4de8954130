import { createHmac } from 'node:crypto';
import { redact } from 'millrace';
import { expect, test } from 'vitest';
import { keyedHash } from '../../src/operators/redact/keyed-hash.js';
import { outcomeOf } from '../support/through.js';

const KEY = 'a key that is only for this test';
const hmac = (text: string, key = KEY) => createHmac('sha256', key).update(text).digest('hex');

test.for([
  ['email', 'to åsa.k+tag@mail.example.com, not @home or a@b', 'to #, not @home or a@b'],
  [
    'ipv4',
    'from 192.0.2.1:80 and 198.51.100.255. Not 1.2.3.4.5, v1.2.3.4 or 256.1.1.1',
    'from #:80 and #. Not 1.2.3.4.5, v1.2.3.4 or 256.1.1.1',
  ],
  ['ipv6', '[2001:db8::1]:443 ::ffff:192.0.2.1 2001:db8::2: refused', '[#]:443 # #: refused'],
  [
    'ipv6',
    'at 10:00:01 in std::vec, Cafe::add on 00:00:5e:00:53:01',
    'at 10:00:01 in std::vec, Cafe::add on 00:00:5e:00:53:01',
  ],
  ['card', '4111 1111 1111 1111, 3782-822463-10005, 4111111111111111, 4111111111111112', '#, #, #, 4111111111111112'],
  ['jwt', 'token=eyJhbGciOiJub25lIn0.eyJhIjoxfQ.c2ln done', 'token=# done'],
  [
    'bearer',
    'Authorization: Bearer abc.DEF-123456== for the bearer of it',
    'Authorization: Bearer # for the bearer of it',
  ],
  ['urlPassword', 'postgres://app:p@ss@db:5432/a http://host:80/a@b', 'postgres://app:#@db:5432/a http://host:80/a@b'],
  [/pin=(?<secret>\d+)/, 'pin=1234 pin=5', 'pin=# pin=#'],
])('hides %s within text', async ([pattern, message, wanted]) => {
  expect(await outcomeOf(redact({ patterns: [pattern], mask: '#' }), { message })).toEqual({ message: wanted });
});

test('hides all of two matches that overlap, and never matches its own mask', async () => {
  const operator = redact({ patterns: [/abc/, /bcd/, /[A-Z]+/] });
  expect(await outcomeOf(operator, { message: 'abcde' })).toEqual({ message: '[REDACTED]e' });
});

test('masks fields, keys at any depth, and patterns in every string', async () => {
  const operator = redact({ fields: ['$.user.id', 'absent'], keys: /token/i, patterns: ['ipv4'], mask: '#' });
  const record = { user: { id: 7, apiToken: { a: 1 }, token: null }, hops: [{ TOKEN: 'x' }, 'via 192.0.2.1'], n: 1 };
  expect(await outcomeOf(operator, record)).toEqual({
    user: { id: '#', apiToken: '#', token: null },
    hops: [{ TOKEN: '#' }, 'via #'],
    n: 1,
  });
});

test('looks only within the given fields', async () => {
  const operator = redact({ patterns: ['ipv4'], within: ['a'], mask: '#' });
  expect(await outcomeOf(operator, { a: ['192.0.2.1'], b: '192.0.2.1' })).toEqual({ a: ['#'], b: '192.0.2.1' });
});

test('sees into the instances of classes', async () => {
  const withUrl = (logs) => logs.map(() => ({ url: new URL('https://a:secret@example.com/') }));
  const operator = (logs) => logs.pipe(withUrl).pipe(redact({ patterns: ['urlPassword'], mask: '#' }));
  expect(await outcomeOf(operator, {})).toEqual({ url: 'https://a:#@example.com/' });
});

test('gives one value one hash, in a field or in text', async () => {
  const operator = redact({ fields: ['user'], patterns: ['email'], hash: { key: KEY, length: 12 } });
  const hash = hmac('a@example.com').slice(0, 12);
  expect(await outcomeOf(operator, { user: 'a@example.com', message: 'by a@example.com' })).toEqual({
    user: hash,
    message: `by ${hash}`,
  });
});

test.for([16, 64, 65, 200])('the hash is HMAC-SHA256, with a key of %i bytes', (bytes) => {
  const texts = ['', 'é😀', 'x'.repeat(320), '€'.repeat(321), 'x'.repeat(5000)];
  expect(texts.map(keyedHash('k'.repeat(bytes)))).toEqual(texts.map((text) => hmac(text, 'k'.repeat(bytes))));
});

test.for([{ key: 'hunter2' }, 'hunter2', { key: undefined }])('refuses the key in %o, and does not show it', (hash) => {
  expect(() => redact({ fields: ['a'], hash })).toThrow(/^(?!.*hunter2).*key/);
});
