import { createJiti } from 'jiti';
import { expect, test } from 'vitest';
import { BABEL_PLUGINS } from '../../src/cli/fast-spread.js';

const jiti = createJiti(import.meta.url, { fsCache: false, transformOptions: { babel: { plugins: BABEL_PLUGINS } } });

function traitsOf(code: string) {
  const object = new Function('r', `let made; ${code}; return made;`)({ a: 1, b: 2 });
  const described = Object.entries(Object.getOwnPropertyDescriptors(object));
  return [
    object.inherited,
    object.up?.(),
    described.map(([name, { value, get }]) => [name, value?.name ?? value, !get]),
  ];
}

test.for([
  '{ ...r, c: 3, a: 4 }',
  '{ ...r, c: 3, ...{ d: 4 }, e: () => 5 }',
  '{ ...r, c: 3, get d() { return 4 } }',
  '{ ...r, c: 3, __proto__: { inherited: 1 } }',
  '{ ...r, "__proto__": { inherited: 1 }, up() { return super.inherited }, c: 3 }',
  '{ ...r, ["__proto__"]: 1, [r.a]: 2 }',
])('the rewritten %s means what it meant', (literal) => {
  const source = `made = ${literal}`;
  const rewritten = jiti.transform({ source, filename: 'topology.ts', ts: true });
  expect(rewritten.includes('...null')).toBe(BABEL_PLUGINS.length > 0);
  expect(traitsOf(`${rewritten}\n`)).toEqual(traitsOf(source));
});
