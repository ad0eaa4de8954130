import { ANY_LINE, type Grammar, LOGGER_LINE, maybe, never, type Rule, sure } from '../grammar.js';

// Java, and the other languages of the JVM: Throwable.printStackTrace, Logback, Log4j and Reactor.

type State = 'mention' | 'message' | 'frames' | 'cause' | 'reactor';

/** A qualified class name, or a plain one that ends as exceptions do. */
const CLASS = String.raw`(?:(?:[a-z_][\w$]*\.)+[A-Z][\w$]*|[A-Z][\w$]*(?:Exception|Error|Throwable))`;

/** The line that printStackTrace begins with. */
const HEADER = new RegExp(`^(?:Exception in thread "|${CLASS}(?::|$))`);

/** A class name after a logger's prefix, or in a sentence. */
const MENTION = /\w(?:Exception|Error|Throwable)\b|[a-z]\.[A-Z]\w*\$[A-Z]|: [a-z]+\.[a-z]\w*\.[\w.]*[A-Z]\w*: /;

/** Some shippers strip the indentation, and rsyslog writes a tab as #011. */
const INDENT = String.raw`^(?:\s|#011)*`;

/** "at a.B.c(B.java:1)". Kotlin and Groovy allow spaces in a method's name. */
const FRAME = new RegExp(String.raw`${INDENT}at [^\s(.]+\.(?:[^\s(]+\(|[^(]+\([\w$-]+\.(?:kt|groovy|scala):\d+\))`);
const OMITTED = new RegExp(
  String.raw`${INDENT}\.\.\. (?:\d+ (?:more|common frames|frames|\w+ elided|elided)|suppressed \d)`,
);
const CAUSE = new RegExp(
  String.raw`${INDENT}(?:Caused by|Suppressed|Wrapped by): (?:\[CIRCULAR REFERENCE|${CLASS}(?::|$))`,
);
const CIRCULAR = new RegExp(String.raw`${INDENT}\[CIRCULAR REFERENCE`);

/** Whatever can follow a frame. */
const TRACE_LINES: Rule<State>[] = [
  sure(FRAME, 'frames'),
  sure(OMITTED, 'frames'),
  sure(CAUSE, 'cause'),
  sure(CIRCULAR, 'frames'),
];

/** A message can span lines. They count once a frame follows, unless another trace or log line has begun. */
function messageLines(state: State): Rule<State>[] {
  return [never(HEADER), never(LOGGER_LINE), maybe(ANY_LINE, state)];
}

export const java: Grammar<State> = {
  start: [maybe(HEADER, 'message'), maybe(MENTION, 'mention')],
  states: {
    // A mere mention is common, so it holds few lines back, and gives way to a later one.
    mention: [sure(FRAME, 'frames'), never(HEADER), never(MENTION), never(LOGGER_LINE), maybe(ANY_LINE, 'mention', 4)],
    message: [...TRACE_LINES, ...messageLines('message')],
    frames: [
      ...TRACE_LINES,
      // Jetty and Spring print causes under headings of their own.
      maybe(/^(?:Caused by|Nested exception is|Driver stacktrace):\s*$/, 'message', 1),
      maybe(/^\s*$/, 'frames', 1),
    ],
    cause: [
      ...TRACE_LINES,
      sure(/^(?:Error has been observed at the following site\(s\):|Assembly trace from producer )/, 'reactor'),
      ...messageLines('cause'),
    ],
    reactor: [
      ...TRACE_LINES,
      sure(/^(?:\t|Error has been observed at|(?:Original )?Stack [Tt]race:$)/, 'reactor'),
      sure(/^\s+(?:\*_|\|_)/, 'reactor'),
    ],
  },
};
