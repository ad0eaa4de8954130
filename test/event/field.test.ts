import { fieldPath } from 'millrace';
import { expect, test } from 'vitest';

const record = Object.freeze({ a: [{ b: 1 }, { b: 2 }], 'a.b': { 'c d': 3, "it's": 4 }, $cost: 5, text: 'x' });

test.for([
  ['$.a[0].b', 1],
  ['$.a[-1].b', 2],
  ["$['a.b']['c d']", 3],
  ["$['a.b']['it\\'s']", 4],
  ['$["a.b"]["c d"]', 3],
  ['a.b', record['a.b']],
  ['$cost', 5],
  ['$.a[2].b', undefined],
  ['$.text.length', undefined],
  ['$.a.length', undefined],
  ['$.constructor', undefined],
  ['__proto__', undefined],
])('get %s', ([path, value]) => {
  expect(fieldPath(path).get(record)).toBe(value);
});

test.for([
  ['replaces a value', '$.a[1].b', { a: [{ b: 1 }, { b: 2 }] }, { a: [{ b: 1 }, { b: 9 }] }],
  ['counts from the end', '$.a[-1]', { a: [1, 2] }, { a: [1, 9] }],
  ['appends', '$.a[2]', { a: [1, 2] }, { a: [1, 2, 9] }],
  ['creates what is missing', '$.x[0].y', { x: null }, { x: [{ y: 9 }] }],
])('set %s, and leaves its argument alone', ([, path, before, after]) => {
  const original = structuredClone(before);
  expect(fieldPath(path).set(before, 9)).toEqual(after);
  expect(before).toEqual(original);
});

test('set makes __proto__ a key, and changes no prototype', () => {
  expect(JSON.stringify(fieldPath('$.__proto__.admin').set({}, true))).toBe('{"__proto__":{"admin":true}}');
  expect({}.admin).toBeUndefined();
});

test.for(['$.text.inner', '$.a[7]', '$.a.b'])('set refuses %s, which would destroy or invent data', (path) => {
  expect(() => fieldPath(path).set(record, 1)).toThrow(`Cannot set ${path}`);
});

test.for([
  ['$.user.password', { user: { password: 'p', name: 'n' } }, { user: { name: 'n' } }],
  ['$.list[0]', { list: [1, 2, 3] }, { list: [2, 3] }],
  ['$.list[-1].a', { list: [1, { a: 1 }] }, { list: [1, {}] }],
  ['$.user.password', { user: 'text' }, { user: 'text' }],
  ['$.m.__proto__.x', JSON.parse('{"m":{"__proto__":{"x":1,"y":2}}}'), JSON.parse('{"m":{"__proto__":{"y":2}}}')],
])('delete %s', ([path, before, after]) => {
  const original = JSON.stringify(before);
  expect(JSON.stringify(fieldPath(path).delete(before))).toBe(JSON.stringify(after));
  expect(JSON.stringify(before)).toBe(original);
});

test.for(['$.user.full name', '$.items[0', '$.', '$.a..b', "$['a"])('refuses the path %s', (path) => {
  expect(() => fieldPath(path)).toThrow(`The path "${path}" cannot be read`);
});

test('a path finds the same once it has been compiled', () => {
  const records = [
    { a: { length: 1 } },
    { a: 'text' },
    { a: [1] },
    { a: null },
    { a: Buffer.of(1) },
    { a: { constructor: 1, length: 2 } },
    7,
    null,
  ];
  const { get } = fieldPath('$.a.length');
  const before = records.map(get);
  for (let n = 0; n < 1000; n++) get(records[0]);
  expect(records.map(get)).toEqual(before);
  expect(before.slice(0, 3)).toEqual([1, undefined, undefined]);
});
