import { type Grammar, type GrammarRule, maybe, never, sure } from '../grammar.js';
import {
  ANY_LINE,
  anyOf,
  BLANK_LINE,
  firstGroup,
  LOGGER_LINE,
  linesAfterMention,
  MENTION,
  messageLines,
} from './common.js';

// PHP: uncaught and printed exceptions with their chains, backtraces, and what Laravel and Xdebug write.

type State = 'mention' | 'message' | 'announced' | 'frames' | 'end' | 'xdebug' | 'done';

/** PHP's own reports, after any prefix. */
const REPORT = /PHP (?:Fatal error|Warning|Notice|Deprecated|Parse error): |Uncaught [\w\\]+(?::| in )|\[object\] \(/;

/** An exception as a string: "Class: message in file:line". */
const NAMED =
  /^(?:[A-Z][\w\\]*(?:Exception|Error)|Exception|Error|[A-Z]\w*(?:\\\w+)+|[A-Z][a-z]\w*(?=: .* in \S+:\d+$))(?:: | in \S+:\d+$)|^exception '/;
const HEADER = anyOf(REPORT, NAMED, /^(?:Fatal error|Warning|Notice|Deprecated): /);

const FRAME = /^#\d+ (?:\[internal function\]: |\S.*\(\d+\): |\S.* called at \[)/;
const FRAMES: GrammarRule<State>[] = [sure(/^#\d+ \{main\}/, 'end'), sure(FRAME, 'frames')];
const STARTS: GrammarRule<State>[] = [
  ...FRAMES,
  maybe(/^(?:Stack trace:|\[stacktrace\])$/, 'announced'),
  sure(/^(?:\[[^\]]*\] )?PHP Stack trace:$/, 'xdebug'),
];

export const php: Grammar<State> = {
  name: 'php',
  start: [
    maybe(REPORT, 'message'),
    maybe(NAMED, 'message'),
    maybe(/^#0 (?:\/|\[internal|[A-Z]:\\)/, 'frames'),
    maybe(MENTION, 'mention'),
  ],
  states: {
    mention: [...STARTS, ...linesAfterMention('mention', HEADER)],
    message: [...STARTS, ...messageLines('message', HEADER)],
    announced: FRAMES,
    // Before PHP 8, an argument's line breaks were printed as they were.
    frames: [never(/^#0 /), ...FRAMES, never(HEADER), never(LOGGER_LINE), maybe(ANY_LINE, 'frames', 2)],
    end: [
      sure(/^(?: {2}thrown in \S.* on line \d+|"\} ?(?:\[\] ?)?$)/, 'done'),
      sure(/^(?:Next [\w\\]+(?:: | in )|Next exception '|\[previous exception\] )/, 'message'),
      maybe(BLANK_LINE, 'end', 1),
    ],
    xdebug: [sure(/^(?:\[[^\]]*\] )?PHP +\d+\. /, 'xdebug')],
    done: [],
  },
  // In a chain, the exception that was thrown comes last.
  classOf: (lines) =>
    firstGroup(lines.toReversed(), /^Next ([\w\\]+)(?:: | in )/) ??
    firstGroup(
      lines.slice(0, 1),
      /exception '([\w\\]+)'|Uncaught (?!exception ')([\w\\]+)|\[object\] \(([\w\\]+)|(?<![\w\\])([A-Z][\w\\]*(?:Exception|Error)|^[A-Z][\w\\]*)(?:: | in )/,
    ),
};
