import { createHash } from 'node:crypto';
import { escapePattern } from '../../options.js';
import { withoutColours } from '../colours.js';
import { memoized } from '../memo.js';
import { MAX_TEMPLATE, masked, VARIABLE } from './mask.js';

/** What the messages of one logging statement have in common. */
export interface Pattern {
  /** Sixteen hexadecimal digits, which follow from the text alone. */
  readonly id: string;
  /** The message, with `<*>` for each part that varies. */
  readonly text: string;
}

const V = escapePattern(VARIABLE);
const HEX = '(?:[a-f]{2,4}|[A-F]{2,4})';
const DAY = '(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)';
const MONTH = '(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)';
const UNIT =
  '(?:[KMGTP]i?B|kB|B|bytes?|[nuµm]s|s|m?secs?|(?:milli)?seconds?|mins?|minutes?|hours?|days?|[AP]M|UTC|GMT|[A-Z]{1,2}[SD]T)';
/** These say something of a user, and are not its name. */
const NOT_A_NAME =
  '(?!(?:is|was|has|had|not|no|does|did|can|cannot|must|will|and|or|to|in|on|of|for|from|with|by|at|the|an?|name|id|unknown|\\w{3,}(?:ed|ing))\\b)';
const NAME = `${NOT_A_NAME}[\\p{L}_][\\p{L}_.$-]*`;

/** In their order: what words around a variable show, and then the parts that come and go. */
const RULES: readonly (readonly [RegExp, string])[] = (
  [
    ['\\s+', ' '],
    ['\\b(?:true|false|null|nil|undefined|True|False|None|NULL|TRUE|FALSE|NaN)\\b', VARIABLE],
    [`\\b(?:${DAY},? )?(?:${MONTH} (?=${V})|(?<=${DAY},? )(?=${V}))`, ''],
    // A name in quotes, unless it is a key.
    [`(?<![\\w:=])(['"\`])[^\\s'"\`]+\\1(?![\\w:])`, VARIABLE],
    [
      `\\b([Uu]ser(?:name)?:? )${NAME}(?= (?:from|by|on|at|to|in|with|is|was|has|not|does|logged)\\b| ?[[(,;]|\\.?$)`,
      `$1${VARIABLE}`,
    ],
    [`\\b(for )${NAME}(?= from ${V})`, `$1${VARIABLE}`],
    // The groups of a hardware or IPv6 address that happen to have no digit.
    [`(?<=${V}:)${HEX}(?::${HEX})*\\b|\\b(?:${HEX}:){2,7}(?=${V})|\\b${HEX}:(?=${V}:)`, VARIABLE],
    // A path's drive.
    [`\\b[A-Z]:${V}`, VARIABLE],
    [`(?<=${V}) ${UNIT}\\b`, ''],
    // A path that is only its root, as in "GET / HTTP/1.1".
    [`(?<= )/ ${V}`, VARIABLE],
    // As in "<1 ms".
    [`(?<![\\w>])<${V}(?!>)`, VARIABLE],
    [`${V}(?:[ ,:;|#*]*${V})+`, VARIABLE],
    [`(?<=${V})(?: ?(?:\\((?:${V})?\\)|\\[(?:${V})?\\]|\\{(?:${V})?\\}))+`, ''],
    [`${V}(?:[ ,:;|#*]*${V})+`, VARIABLE],
  ] as const
).map(([source, replacement]) => [new RegExp(source, 'gu'), replacement]);

const patternOfMasked = memoized((rough: string): Pattern => {
  const text = RULES.reduce((so, [rule, replacement]) => so.replace(rule, replacement), rough)
    .trim()
    .toWellFormed();
  return { id: createHash('sha256').update(text).digest('hex').slice(0, 16), text };
}, MAX_TEMPLATE);

/** The pattern of a message. It learns nothing, so it is the same wherever and whenever the message comes. */
export function patternOf(message: string): Pattern {
  return patternOfMasked(masked(withoutColours(message)));
}
