import { UsageError } from '../../errors.js';
import type { Envelope, Fields } from '../../event/event.js';
import { anObject, aPattern, check, either, someText, stepLabel } from '../../options.js';
import type { StepOptions } from '../../topology/graph.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { memoized } from '../memo.js';

/**
 * A pattern that tags are matched against. `*` is any text within one part of a tag, `**` any number of parts, and
 * `{a,b}` either of two patterns. Spaces part several patterns. A RegExp must match the whole tag.
 */
export type TagPattern = string | RegExp;

const MAX_ALTERNATIVES = 10_000;

/** Makes a test of the tag, for `filter` and `branch`. */
export function tagMatches(pattern: TagPattern): (record: unknown, event: Envelope) => boolean {
  check('tagMatches()', 'the pattern', pattern, either(someText, aPattern));
  const matches = memoized(typeof pattern === 'string' ? globTest(pattern) : wholeTest(pattern));
  return (_record, event) => matches(event.tag);
}

/** Sends each event to the first branch whose pattern its tag matches, or else to `rest`. */
export function branchByTag<R = Fields, Name extends string = string>(
  patterns: Readonly<Record<Name, TagPattern>>,
  options?: StepOptions,
): Operator<R, Readonly<Record<Name | 'rest', Stream<R>>>> {
  check(stepLabel('branchByTag', options), 'the first argument', patterns, anObject);
  const tests = Object.fromEntries(
    Object.entries<TagPattern>(patterns).map(([name, pattern]) => [name, tagMatches(pattern)]),
  );
  return (input) => input.branch(tests, options) as never;
}

function wholeTest({ source, flags }: RegExp): (tag: string) => boolean {
  const pattern = new RegExp(`^(?:${source})$`, flags.replace(/[gym]/g, ''));
  return (tag) => pattern.test(tag);
}

// A tag can come from the data. With several wildcards a RegExp could take very long on one, and this cannot.
function globTest(pattern: string): (tag: string) => boolean {
  const globs = pattern
    .trim()
    .split(/\s+/)
    .flatMap(alternativesOf)
    .map((glob) => glob.match(/\.\*\*(?=\.|$)|^\*\*\.|\*\*?|\\?./gs) ?? []);
  return (tag) =>
    globs.some((tokens) => tokens.reduce((ends, token) => advance(ends, token, tag), [0]).includes(tag.length));
}

/** From the places in the tag where a match may stand, in order, to those where it may stand after one more token. */
function advance(starts: readonly number[], token: string, tag: string): number[] {
  if (!token.includes('*') || token === '\\*') return starts.flatMap((at) => (tag[at] === token.at(-1) ? at + 1 : []));
  const from = new Set(starts);
  const ends: number[] = [];
  let open = false;
  for (let at = starts[0] ?? Infinity; at <= tag.length; at++) {
    // ".**" and "**." may stand for no part at all, and then take their dot with them.
    if (from.has(at) || (open && (token !== '**.' || tag[at - 1] === '.'))) ends.push(at);
    open ||= from.has(at) && (token !== '.**' || tag[at] === '.');
    if (token === '*' && tag[at] === '.') open = false;
  }
  return ends;
}

/** The patterns that one with braces stands for. */
export function alternativesOf(pattern: string): string[] {
  const all: string[] = [];
  for (const waiting = new Set([pattern]); waiting.size > 0; ) {
    const [glob = ''] = waiting;
    waiting.delete(glob);
    const inner = /(?<!\\)\{((?:\\.|[^{}\\])*)\}/.exec(glob);
    if (!inner && !/(?<!\\)[{}]/.test(glob)) all.push(glob);
    else if (!inner || all.length + waiting.size > MAX_ALTERNATIVES) {
      const fault = inner
        ? `more than ${MAX_ALTERNATIVES} alternatives. Use a wildcard`
        : 'a brace with no partner. Add it';
      throw new UsageError('BAD_OPTION', `The tag pattern "${pattern}" has ${fault}.`);
    } else {
      for (const choice of (inner[1] as string).split(/(?<!\\),/))
        waiting.add(glob.slice(0, inner.index) + choice + glob.slice(inner.index + inner[0].length));
    }
  }
  return all;
}
