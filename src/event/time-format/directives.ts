import { UsageError } from '../../errors.js';

export const MONTHS = 'January February March April May June July August September October November December'.split(
  ' ',
);
export const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

/** `%-d` has the flag "-", `%3N` the width 3, and `%:z` one colon. */
export interface Directive {
  readonly letter: string;
  readonly flag: string;
  readonly width: number | undefined;
  readonly colons: number;
}

const SHORTHANDS: Readonly<Record<string, string>> = {
  c: '%a %b %e %H:%M:%S %Y',
  D: '%m/%d/%y',
  x: '%m/%d/%y',
  F: '%Y-%m-%d',
  T: '%H:%M:%S',
  X: '%H:%M:%S',
  R: '%H:%M',
  r: '%I:%M:%S %p',
  v: '%e-%^b-%Y',
  h: '%b',
  n: '\n',
  t: '\t',
};

/** Splits a strftime format into literal text and directives, and refuses a directive that `known` lacks. */
export function directivesOf(format: string, known: object): (string | Directive)[] {
  return [...format.matchAll(/%([-0_^]?)(\d?)(:{0,2})(.?)|[^%]+/gs)].flatMap(
    ([text, flag = '', width, colons = '', letter]) => {
      if (letter === undefined || letter === '%') return letter ?? text;
      const shorthand = SHORTHANDS[letter];
      if (shorthand !== undefined) return directivesOf(shorthand, known);
      if (letter in known) return { letter, flag, width: width ? Number(width) : undefined, colons: colons.length };
      const letters = [...Object.keys(known), ...Object.keys(SHORTHANDS)].sort().join('');
      throw new UsageError(
        'BAD_OPTION',
        `The time format "${format}" holds "${text}". After a %, use one of ${letters}.`,
      );
    },
  );
}
