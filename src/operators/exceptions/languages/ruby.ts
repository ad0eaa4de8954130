import { type Grammar, type GrammarRule, maybe, never, sure } from '../grammar.js';
import {
  ANY_LINE,
  anyOf,
  BLANK_LINE,
  firstGroup,
  INDENT,
  LOGGER_LINE,
  linesAfterMention,
  MENTION,
  messageLines,
} from './common.js';

// Ruby 2.5 to 3.4: uncaught exceptions with their causes and hints, and what Logger, Rails and Rake print.

type State =
  | 'mention'
  | 'announced'
  | 'reversed'
  | 'raised'
  | 'message'
  | 'gap'
  | 'code'
  | 'hints'
  | 'frames'
  | 'listed'
  | 'between';

/** Rails may put tags before every line. */
const TAGS = String.raw`(?:\[[^\]]*\] )*`;
const METHOD = ":in [`'][^`']*'";

/** "app.rb:2:in 'run': message (Class)" */
const RAISED = anyOf(
  new RegExp(String.raw`^\S+:\d+${METHOD}: (?!warning: )`),
  /^[^\s:]+\.rb(?::\d+)?: .*\([A-Z][\w:]*\)$/,
);

/** "Class (message):" from Rails, or "Class: message". */
const NAMED = new RegExp(String.raw`^${TAGS}[A-Z][a-z]\w*(?:::\w+)*(?: \(|: )`);
const HEADER = new RegExp(String.raw`^${TAGS}(?:[A-Z]\w*(?:::\w+)+|[A-Z]\w*(?:Error|Exception))(?: \(|: )`);
const ANNOUNCEMENT =
  /^(?:#<Thread:.* terminated with exception|(?:rake|rails|bin\/rails) aborted!$|bundler: failed to load command)/;
const REVERSED = /^Traceback \(most recent call last\):$/;

/** The interpreter's own frames, and those of a backtrace that a program has printed. */
const FROM = new RegExp(String.raw`${INDENT}from \S.*(?:${METHOD}|\.\w+:\d+)$`);
const LISTED = new RegExp(
  String.raw`^\s*${TAGS}(?:[\w-]+ \([\w.]+\) )?\S+(?::\d+${METHOD}|\.(?:rb|erb|haml|slim|rake|ru|jbuilder):\d+)$`,
);
const FRAMES: GrammarRule<State>[] = [sure(FROM, 'frames'), sure(LISTED, 'listed')];

const MESSAGE: GrammarRule<State>[] = [
  ...FRAMES,
  sure(/^Did you mean\? {2}\S/, 'hints'),
  maybe(BLANK_LINE, 'gap'),
  ...messageLines('message', anyOf(RAISED, HEADER, ANNOUNCEMENT, REVERSED)),
];

/** Rake prints the cause under a heading, and Rails on the same line. */
const CAUSES: GrammarRule<State>[] = [
  maybe(/^Caused by:$/, 'announced'),
  maybe(new RegExp(`^${TAGS}(?:Caused by|Information for cause): [A-Z]`), 'message'),
];

const CLASS = new RegExp(
  String.raw`\(([A-Z][\w:]*|fatal)\)$|^${TAGS}(?!Traceback)([A-Z]\w*(?:::\w+)*)(?: \(|: )|': ([A-Z]\w*)$`,
);

export const ruby: Grammar<State> = {
  name: 'ruby',
  start: [
    sure(RAISED, 'raised'),
    maybe(ANNOUNCEMENT, 'announced'),
    maybe(REVERSED, 'reversed'),
    maybe(HEADER, 'message'),
    // After a logger's prefix: a backtrace that was logged apart from its message, or a whole report.
    maybe(new RegExp(`${METHOD}$`), 'listed'),
    maybe(new RegExp(`${METHOD}: `), 'message'),
    maybe(/^[EFW], \[.*\([A-Z][\w:]*\):?$/, 'message'),
    maybe(MENTION, 'mention'),
    maybe(NAMED, 'mention'),
  ],
  states: {
    mention: [...FRAMES, ...linesAfterMention('mention', anyOf(RAISED, NAMED, ANNOUNCEMENT))],
    announced: [sure(RAISED, 'raised'), maybe(REVERSED, 'reversed'), never(LOGGER_LINE), maybe(ANY_LINE, 'message')],
    reversed: [sure(/^\s+(?:\d+: from \S|\.\.\. \d+ levels\.\.\.$)/, 'reversed'), sure(RAISED, 'raised')],
    // A cause follows at once, also if the exception has no frames of its own.
    raised: [sure(RAISED, 'raised'), ...MESSAGE],
    message: MESSAGE,
    // A blank line, a line of source, and a mark under the fault.
    gap: MESSAGE.map((rule) => (rule.next === 'message' ? { ...rule, next: 'code' } : rule)),
    code: [sure(/^\s*\^+$/, 'message'), ...MESSAGE],
    hints: [...FRAMES, sure(/^ {15}\S+$/, 'hints')],
    frames: [sure(FROM, 'frames'), sure(RAISED, 'raised'), sure(/^\s+\.\.\. \d+ levels\.\.\.$/, 'frames')],
    listed: [
      ...FRAMES,
      sure(/^(?:Tasks: TOP => |\(See full trace by running task)/, 'listed'),
      ...CAUSES,
      maybe(BLANK_LINE, 'between', 1),
    ],
    between: CAUSES,
  },
  classOf: (lines) => firstGroup(lines, CLASS),
};
