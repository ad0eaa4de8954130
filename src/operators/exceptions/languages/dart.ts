import { type Grammar, type GrammarRule, maybe, never, sure } from '../grammar.js';
import { ANY_LINE, anyOf, firstGroup, LOGGER_LINE, linesAfterMention, MENTION, messageLines } from './common.js';

// Dart and Flutter: the VM's stack traces, those of package:stack_trace, and Flutter's boxed reports.

type State = 'mention' | 'announced' | 'message' | 'frames' | 'box' | 'done';

/** What logcat and Flutter put before every line. */
const PREFIX = String.raw`^(?:[EI]/flutter \( *\d+\): |flutter: )?`;
const line = (source: string): RegExp => new RegExp(`${PREFIX}(?:${source})`);

const ANNOUNCEMENT = /^Unhandled exception:$/;
const BOX = line('═+╡? E(?:XCEPTION CAUGHT|xception caught)');

/** The core library's errors print a phrase, and not their class. */
const PHRASES: Readonly<Record<string, string>> = {
  'Bad state': 'StateError',
  'Invalid argument': 'ArgumentError',
  'Unsupported operation': 'UnsupportedError',
  'Concurrent modification': 'ConcurrentModificationError',
  'Null check operator used': 'TypeError',
  'Stack Overflow': 'StackOverflowError',
  'Out of Memory': 'OutOfMemoryError',
  'Assertion failed': 'AssertionError',
  "type '": 'TypeError',
  "'package:": 'AssertionError',
  "'file:": 'AssertionError',
};
const PHRASE = Object.keys(PHRASES).join('|');
const HEADER = line(String.raw`${PHRASE}|Instance of '|_?(?:[A-Z]\w*)?(?:Exception|Error)(?::|$| ?[([])`);

const FRAME = line(
  String.raw`#\d+ +\S.* \((?:package:|dart:|file:|https?:|org-dartlang|data:|\S+\.dart)\S*\)$|(?:package:|dart:)?[\w/.-]+\.dart(?: \d+(?::\d+)?)? {2,}\S|dart:[\w/-]+ {2,}\S`,
);
const FRAMES: GrammarRule<State> = sure(FRAME, 'frames');

export const dart: Grammar<State> = {
  name: 'dart',
  start: [
    maybe(ANNOUNCEMENT, 'announced'),
    maybe(BOX, 'box'),
    maybe(HEADER, 'message'),
    maybe(line('#0 {6}\\S'), 'frames'),
    maybe(MENTION, 'mention'),
  ],
  states: {
    mention: [FRAMES, ...linesAfterMention('mention', anyOf(HEADER, ANNOUNCEMENT))],
    // Any object can be thrown, and prints as it likes.
    announced: [never(LOGGER_LINE), maybe(ANY_LINE, 'message')],
    message: [FRAMES, ...messageLines('message', anyOf(HEADER, ANNOUNCEMENT))],
    frames: [
      never(line('#0 ')),
      FRAMES,
      sure(
        line(
          String.raw`<asynchronous suspension>|=+ asynchronous gap =+$|\.\.\.(?:$| {2,}Normal element)|\(elided \w+ frames?`,
        ),
        'frames',
      ),
    ],
    box: [sure(line('═{20}'), 'done'), sure(FRAME, 'box'), never(BOX), never(LOGGER_LINE), maybe(ANY_LINE, 'box')],
    done: [],
  },
  classOf(lines) {
    const found = firstGroup(
      lines.slice(0, 2),
      new RegExp(String.raw`(${PHRASE})|(?<!\w|Unhandled )(_?(?:[A-Z]\w*)?(?:Exception|Error))\b|^Instance of '(\w+)`),
    );
    return PHRASES[found ?? ''] ?? found;
  },
};
