import { type Grammar, type GrammarRule, maybe, sure } from '../grammar.js';
import {
  anyOf,
  BLANK_LINE,
  firstGroup,
  INDENT,
  LOOSE_FRAME,
  linesAfterMention,
  MENTION,
  messageLines,
} from './common.js';

// Java, and the other languages of the JVM: Throwable.printStackTrace, Logback, Log4j, Reactor and thread dumps.

type State = 'mention' | 'message' | 'frames' | 'heading' | 'cause' | 'reactor' | 'thread';

/** A qualified class name, or a plain one that ends as exceptions do. */
const CLASS = String.raw`(?:(?:[a-z_][\w$]*\.)+[A-Z][\w$]*|[A-Z][\w$]*(?:Exception|Error|Throwable))`;

/** The line that printStackTrace begins with. */
const HEADER = new RegExp(`^(?:Exception in thread "|${CLASS}(?::|$))`);

/** A class after a logger's prefix, whose name does not end as those of exceptions do. */
const OTHER_CLASS = /Throwable\b|\$[A-Z]\w*(?::|$)|: [a-z]+\.[a-z]\w*\.(?:\w+\.)*[A-Z]\w*: /;

/** "at a.B.c(B.java:1)". Kotlin and Groovy allow spaces in a method's name. */
const FRAME = new RegExp(String.raw`${INDENT}at [^\s(.]+\.(?:[^\s(]+\(|[^(]+\([\w$-]+\.(?:kt|groovy|scala):\d+\))`);
const OMITTED = new RegExp(
  String.raw`${INDENT}\.\.\. (?:\d+ (?:more|common frames|frames|\w+ elided|elided|trimmed)|suppressed \d|\[\d+ frames)`,
);
const CAUSE = new RegExp(
  String.raw`${INDENT}(?:Caused by|Suppressed|Wrapped by): (?:\[CIRCULAR REFERENCE|${CLASS}(?::|$))`,
);
const ASIDE = new RegExp(
  String.raw`${INDENT}(?:\[CIRCULAR REFERENCE|\(Coroutine (?:boundary|creation)|- (?:locked|waiting|parking|eliminated) )`,
);

/** Reactor adds where a chain of operators was built, as a suppressed exception whose message has headings. */
const REACTOR = new RegExp(
  `${INDENT}(?:Suppressed: The stacktrace has been enhanced by Reactor|Assembly trace from producer |` +
    'Assembly site of producer |Error has been observed (?:at|by) the following )',
);
const REACTOR_SITE = new RegExp(String.raw`${INDENT}(?:\*_|\|_|[\w$]+(?:\.[\w$<>]+)+\([\w$ .:]*\)$)`);

/** Whatever can follow a frame. */
const TRACE_LINES: GrammarRule<State>[] = [
  sure(FRAME, 'frames'),
  sure(anyOf(OMITTED, ASIDE), 'frames'),
  sure(CAUSE, 'cause'),
  sure(REACTOR, 'reactor'),
];

/** JavaMail puts a cause into its message. */
const NESTED = maybe<State>(/^\s*nested exception is:$/, 'heading');

const NAMED = new RegExp(String.raw`^Exception in thread "[^"]*" ([\w.$]+)|(?<![\w.$])(${CLASS})(?::|$)`);

export const java: Grammar<State> = {
  name: 'java',
  start: [
    maybe(HEADER, 'message'),
    maybe(/^"[^"]*" (?:#\d+ |daemon |prio=|Id=\d|os_prio=)/, 'thread'),
    maybe(MENTION, 'mention'),
    maybe(OTHER_CLASS, 'mention'),
  ],
  states: {
    mention: [sure(FRAME, 'frames'), ...linesAfterMention('mention', anyOf(HEADER, OTHER_CLASS))],
    message: [...TRACE_LINES, NESTED, ...messageLines('message', HEADER)],
    frames: [
      ...TRACE_LINES,
      sure(LOOSE_FRAME, 'frames'),
      // Jetty, Spring and Spark print causes under headings of their own.
      maybe(/^(?:Caused by|Nested exception is|Driver stacktrace):\s*$/, 'heading', 2),
      maybe(BLANK_LINE, 'frames', 1),
    ],
    heading: [sure(FRAME, 'frames'), maybe(new RegExp(`${INDENT}${CLASS}`), 'message')],
    cause: [...TRACE_LINES, NESTED, ...messageLines('cause', HEADER)],
    reactor: [
      ...TRACE_LINES,
      sure(/^(?:\t|\s*(?:Original )?Stack [Tt]race:\s*$)/, 'reactor'),
      sure(REACTOR_SITE, 'reactor'),
      maybe(BLANK_LINE, 'reactor', 2),
    ],
    thread: [sure(/^\s+java\.lang\.Thread\.State: /, 'frames'), sure(FRAME, 'frames')],
  },
  classOf: (lines) => firstGroup(lines.slice(0, 1), NAMED),
};
