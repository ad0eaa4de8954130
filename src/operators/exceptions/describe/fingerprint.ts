import { createHash } from 'node:crypto';
import { patternOf } from '../../patterns/template.js';
import type { Frame, Thrown } from './syntax.js';

const OVERFLOW = /StackOverflow|RecursionError|SystemStackError|Maximum call stack|stack overflow/i;
/** These runtimes have the same class for all their faults. */
const CLASSLESS = /^(?:panic|runtime error|fatal error)$/;
const QUOTED = /"[^"]*"|(?<!\w)[`'][^`']*[`']/g;

/** What compilers, proxies and bundlers make up, and number anew in each build or run. */
const GENERATED = new RegExp(
  [
    /\$\$\w+\$\$\w+|(?<=\$(?:HibernateProxy|ByteBuddy|MockitoMock)\$)\w+/,
    /\/?0x[\da-f]+|(?<![\da-f])(?=[a-f]*\d)[\da-f]{6,}/,
    /(?<=[$#|-]|__|\.func|\.gowrap|\.deferwrap|Accessor|Proxy|DisplayClass|lambda_method|\.)\d[\d_]*/,
    /(?<=\{closure):[^}]*|(?<=@anonymous)[^>]*(?=->)| \(\d+ levels\)/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
);
/** A hash, a version or a serial number in a file's name. */
const IN_FILE_NAME = /(?<![a-z\d])(?:\d+|(?=[a-z]*\d)[a-z\d]{6,})(?![a-z\d])|\?.*/gi;

/** Names a bug by its exceptions' classes, the functions that they went through, and the gist of their messages. */
export function fingerprintOf(language: string, chain: readonly Thrown[], library: RegExp): string {
  const parts = chain.map((thrown) => [thrown.class?.replace(GENERATED, ''), gistOf(thrown), pathOf(thrown, library)]);
  // A retry or a recursion can wrap an exception any number of times.
  const distinct = new Set(parts.map((part) => JSON.stringify(part)));
  return createHash('sha256')
    .update([language, ...distinct].join('\n'))
    .digest('hex')
    .slice(0, 16);
}

/** A message's first words tell two throws in one function apart. Its later ones often hold a name that no rule can spot. */
function gistOf({ class: name, message, frames }: Thrown): string {
  const { text } = patternOf(message.slice(0, 1000).replace(QUOTED, '0'));
  const isVague = name === undefined || CLASSLESS.test(name) || !frames.some((frame) => frame.function);
  return isVague ? text : text.split(/[ :]/, 2).join(' ');
}

function pathOf({ class: name, message, frames }: Thrown, library: RegExp): string[] {
  const names = frames.map(nameOf);
  // A stack overflows at any point of its cycle, or in whatever that calls.
  if (OVERFLOW.test(`${name} ${message}`)) {
    const cycle = names.filter((each, n) => names.indexOf(each) < n);
    return cycle.length > 0 ? [...new Set(cycle)].sort() : names.slice(0, 1);
  }
  // The library that threw is part of the bug. The framework that called the program is not.
  const isOwn = frames.map((frame) => !library.test(`${frame.function ?? ''} ${frame.file ?? ''}`));
  const firstOwn = isOwn.indexOf(true);
  return [...new Set(names.filter((_, n) => firstOwn < 0 || n < firstOwn || isOwn[n]))];
}

/** With no folder, which changes from one deployment to the next, unless only that tells the file from its like. */
function nameOf({ function: name = '', file = '' }: Frame): string {
  const folders = file.split(/[/\\]/);
  const kept = folders.slice(/^(?:index|__init__|mod)\.\w+$/.test(folders.at(-1) as string) ? -2 : -1);
  return `${name.replace(GENERATED, '')} ${kept.join('/').replace(IN_FILE_NAME, '')}`;
}
