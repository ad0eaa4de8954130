import { type Grammar, type GrammarRule, maybe, never, sure } from '../grammar.js';
import {
  ANY_LINE,
  anyOf,
  BLANK_LINE,
  firstGroup,
  INDENT,
  LOGGER_LINE,
  LOOSE_FRAME,
  linesAfterMention,
  MENTION,
  messageLines,
} from './common.js';

// JavaScript: V8's stacks with all that Node prints around them, and the stacks of Firefox and Safari.

type State =
  | 'mention'
  | 'named'
  | 'message'
  | 'frames'
  | 'properties'
  | 'braced'
  | 'closed'
  | 'excerpt'
  | 'source'
  | 'thrown'
  | 'native'
  | 'done';

const HEADER = /^(?:Uncaught (?:\(in promise\) )?)?(?:[A-Z][\w$]*)?(?:Error|Exception)(?: \[[\w$]+\])?(?::|$)/;

/** An error's name can be any word. */
const NAMED = /^(?:[A-Z][a-z][\w$]*(?: \[[\w$]+\])?(?:: |$)|\(node:\d+\) )/;

const PLACE = String.raw`(?:(?<!\.rs):\d+:\d+\)?|\.[cm]?[jt]sx?:\d+\)|<anonymous>\)?|\((?:native|index \d+|unknown location)\))`;
const FRAME = anyOf(new RegExp(String.raw`${INDENT}at .*${PLACE}\s*$`), /^[\w$./<>*]*@\S+:\d+:\d+$/);

/** The last frame before an error's properties, or before the next item of what holds the error. */
const OPENING_FRAME = new RegExp(String.raw`${INDENT}at .*${PLACE}(?: \{|,)$`);

/** Above the line of source that an uncaught error comes with. */
const EXCERPT =
  /^(?:(?:node:|file:\/\/|\/|[A-Z]:\\|webpack|internal\/|evalmachine\.)\S*|\w+\.js|<\w+>|\[\w+\]|undefined):\d+$/;

const FRAMES: GrammarRule<State>[] = [sure(FRAME, 'frames'), sure(OPENING_FRAME, 'properties')];
const VERSION = sure<State>(/^Node\.js v\d+\.\d+\.\d+$/, 'done');
const ENDING: GrammarRule<State>[] = [VERSION, maybe(BLANK_LINE, 'closed', 1)];
const CLOSING = sure<State>(/^[}\]][,\]}]*$/, 'closed');

export const javascript: Grammar<State> = {
  name: 'javascript',
  start: [
    maybe(/^\[[A-Z]\w*(?:Error|Exception)?\b.*\] \{$/, 'braced'),
    maybe(HEADER, 'message'),
    maybe(EXCERPT, 'excerpt'),
    maybe(/^FATAL ERROR: .* out of memory$/, 'native'),
    maybe(MENTION, 'mention'),
    maybe(NAMED, 'named'),
  ],
  states: {
    mention: [...FRAMES, ...linesAfterMention('mention', anyOf(NAMED, EXCERPT))],
    named: FRAMES,
    message: [...FRAMES, ...messageLines('message', anyOf(HEADER, EXCERPT))],
    frames: [
      ...FRAMES,
      sure(LOOSE_FRAME, 'frames'),
      maybe(/^\s+at [\w$.]+$/, 'frames', 4),
      sure(/^\s+\.\.\. (?:\d+ (?:lines? matching|more)|collapsed)/, 'frames'),
      sure(/^Emitted 'error' event (?:on \S+ instance )?at:$/, 'frames'),
      // Libraries that chain errors, or follow them across callbacks.
      maybe(/^\s*(?:[Cc]aused [Bb]y:? |From previous event:|-{4,}$|-{2,} ASYNC)/, 'message', 1),
      ...ENDING,
    ],
    properties: [CLOSING, sure(/^\s+\S/, 'properties'), maybe(BLANK_LINE, 'properties', 2)],
    braced: [CLOSING, sure(FRAME, 'properties'), maybe(/^\s+\S/, 'braced')],
    closed: ENDING,
    excerpt: [never(LOGGER_LINE), maybe(ANY_LINE, 'source')],
    // Node leaves the mark out if the line is very long.
    source: [sure(/^\s*\^+\s*$/, 'thrown'), maybe(BLANK_LINE, 'thrown')],
    // Anything can be thrown, and then only the version shows where it ends.
    thrown: [
      ...FRAMES,
      VERSION,
      sure(/^\(Use `node --trace-uncaught/, 'closed'),
      never(LOGGER_LINE),
      never(EXCERPT),
      maybe(ANY_LINE, 'thrown'),
    ],
    native: [sure(/^ ?\d+: (?:0x)?[\dA-Fa-f]{6}/, 'native'), maybe(/^(?:-+ Native stack trace -+)?$/, 'native', 2)],
    done: [],
  },
  classOf: (lines) =>
    firstGroup(
      lines,
      /^\[?([A-Z][\w$]*)(?: \[[\w$]+\])?(?::|$)|(?<![\w$])((?:[A-Z][\w$]*)?(?:Error|Exception))(?: \[[\w$]+\])?:/,
    ),
};
