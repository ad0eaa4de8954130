import { describe } from '../../event/describe.js';
import { joined, named, ts } from './code.js';
import { type Expression, expression } from './expression.js';

// Ruby's ways that JavaScript lacks. A migrated topology gets its own copy of those that it uses.

function compare(a: unknown, b: unknown): number {
  const kindOf = (value: unknown): string => (typeof value === 'bigint' ? 'number' : typeof value);
  if (kindOf(a) !== kindOf(b) || !['number', 'string'].includes(kindOf(a)))
    throw new Error(`The condition cannot compare ${describe(a)} with ${describe(b)}. Test the field for nil first.`);
  return (a as number) < (b as number) ? -1 : Number((a as number) > (b as number));
}

export const HELPERS = {
  compare: {
    run: compare,
    source: `/** Throws unless both are numbers, or both are strings. */
      function compare(a: unknown, b: unknown): number {
        const kindOf = (value: unknown) => (typeof value === 'bigint' ? 'number' : typeof value);
        if (kindOf(a) !== kindOf(b) || !['number', 'string'].includes(kindOf(a)))
          throw new Error(\`Cannot compare \${kindOf(a)} with \${kindOf(b)}.\`);
        return (a as number) < (b as number) ? -1 : Number((a as number) > (b as number));
      }`,
  },
  isSet: {
    run: (value: unknown) => value !== undefined && value !== null && value !== false,
    source: 'const isSet = (value: unknown) => value !== undefined && value !== null && value !== false;',
  },
  capitalize: {
    run: (word = '') => word.toLowerCase().replace(/^./u, (first) => first.toUpperCase()),
    source: `const capitalize = (word = '') => word.toLowerCase().replace(/^./u, (first) => first.toUpperCase());`,
  },
  tagUpTo: {
    run: (tag: string, n: number) =>
      tag
        .split('.')
        .map((_, at, parts) => parts.slice(0, at + 1).join('.'))
        .at(n),
    source: `const tagUpTo = (tag: string, n: number) =>
      tag.split('.').map((_, at, parts) => parts.slice(0, at + 1).join('.')).at(n);`,
  },
  tagFrom: {
    run: (tag: string, n: number) =>
      tag
        .split('.')
        .map((_, at, parts) => parts.slice(at).join('.'))
        .at(n),
    source: `const tagFrom = (tag: string, n: number) =>
      tag.split('.').map((_, at, parts) => parts.slice(at).join('.')).at(n);`,
  },
};

export function helper(name: keyof typeof HELPERS, ...args: Expression[]): Expression {
  const run = HELPERS[name].run as (...values: unknown[]) => unknown;
  return expression(ts`${named(name)}(${joined(args)})`, (record, event) =>
    run(...args.map((each) => each.run(record, event))),
  );
}
