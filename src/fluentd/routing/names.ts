import { Code } from '../code/code.js';
import type { Link } from '../flow.js';

// Names for the variables and branches of a topology.

/** The first few words of a text, in camel case. */
export function wordsOf(text: string): string {
  const words = text.match(/[a-z][a-z\d]*/gi)?.slice(0, 3) ?? ['matching'];
  const lower = words.map((word) => (/[a-z]/.test(word) ? word[0]?.toLowerCase() + word.slice(1) : word.toLowerCase()));
  return lower.map((word, n) => (n === 0 ? word : word[0]?.toUpperCase() + word.slice(1))).join('');
}

/** By operator: what its result is called. */
const RESULTS: Readonly<Record<string, string>> = {
  parse: 'parsed',
  concat: 'joined',
  detectExceptions: 'traces',
  combine: 'sessions',
  collect: 'groups',
  grep: 'kept',
  renameKeys: 'renamed',
  rewrite: 'rewritten',
  retag: 'retagged',
  tagPrefix: 'retagged',
  withTag: 'retagged',
};

export function hintOf({ method, args: [first] }: Link): string {
  const operator = method === 'pipe' && first instanceof Code ? first.uses.find((name) => name !== 'rescue') : method;
  return RESULTS[operator ?? ''] ?? 'changed';
}
