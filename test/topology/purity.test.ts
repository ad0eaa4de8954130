import { expect, test } from 'vitest';
import { onlyReads } from '../../src/topology/purity.js';

const compiled = (text: string) => new Function(`return ${text}`)();

test.for([
  '(r) => ({ ...r, a: 1 })',
  'r => ({ ...null, ...r, text: "a = f(b)", big: r.n >= 1 && r.m !== 2 })',
  '(r, event) => { if (r.a) return [r, event.tag]; return (r.b ?? []); }',
])('%s only reads', (text) => {
  expect(onlyReads(compiled(text))).toBe(true);
});

test.for([
  '(r) => { r.a = 1; return r; }',
  '(r) => ((r.a ??= 1), r)',
  '(r) => ({ a: (r.n >>= 1) })',
  '(r) => ({ a: (r.n <<= 1) })',
  '(r) => ({ n: r.n++ })',
  '(r) => [delete r.a]',
  '(r) => r.tags.pop()',
  '(r) => r.tags?.pop?.()',
  "(r) => r.tags['pop'] ()",
  '(r) => (r.f)(r)',
  '(r) => r.if(r)',
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is the text of a function.
  '(r) => `${(r.a = 1)}`',
  "(r) => [/'/, (r.a = 1), /'/]",
  "(r) => /* ' */ [r.a = 1] /* ' */",
  '(r) => { for (r.a of [1]); return r; }',
  '(r) => new Change(r)',
  '(r) => änderé(r)',
  '(r, e, x = (r.a = 1)) => r',
  'function (r) { return arguments; }',
  'Object.freeze',
])('%s may change its record', (text) => {
  expect(onlyReads(compiled(text))).toBe(false);
});
