import { inspect } from 'node:util';

/** A value in a few words, for an error message. */
export function describe(value: unknown): string {
  if (typeof value === 'function') return 'a function';
  return inspect(value, { depth: 0, maxStringLength: 80, maxArrayLength: 5, breakLength: Infinity }).slice(0, 200);
}

/** "1 record" or "2,000 records". */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}
