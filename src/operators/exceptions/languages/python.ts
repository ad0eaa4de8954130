import { type Grammar, type GrammarRule, maybe, never, sure } from '../grammar.js';
import { ANY_LINE, anyOf, BLANK_LINE, firstGroup, LOGGER_LINE } from './common.js';

// Python 2.7 to 3.14: tracebacks, chains of them, exception groups, and the reports of threads and of syntax errors.

type State =
  | 'announced'
  | 'remote'
  | 'unraised'
  | 'traceback'
  | 'frames'
  | 'unindented'
  | 'raised'
  | 'quoted'
  | 'chained'
  | 'group'
  | 'located'
  | 'fatal'
  | 'stack';

const TRACEBACK = /Traceback \(most recent call last\):\s*$/;
const GROUP = /\+ Exception Group Traceback \(most recent call last\):\s*$/;
/** A group that was never raised has no frames. */
const BARE_GROUP = /^ {2}\| [\w.]+: .*\(\d+ sub-exceptions?\)$/;
/** A pool of processes gives the worker's traceback as a cause, between lines of three quotes. */
const REMOTE = /RemoteTraceback: ?$/;
const QUOTES = /^(?:"""|''')$/;
const FRAME = /^\s+File "[^"]*", line /;

/** A frame whose indentation a shipper has stripped. */
const UNINDENTED_FRAME = /^File "[^"]*", line /;

/** "ValueError: message", or a class name alone. Nested classes print as "f.<locals>.Name". */
const RAISED = /^[A-Za-z_][\w.<>]*(?::(?: |$)|$)/;

/** The same, told from a line of source that has no indentation to give it away. */
const SURELY_RAISED = /^(?:[\w<>]+\.)*(?:[A-Z]\w*(?:: |$)|(?:error|timeout|gaierror): )/;

const UNRAISED = /^[\w.]*(?:Error|Exception|Timeout|Interrupt|Exit)(?:: |$)/;

const CHAIN = /^(?:During handling of the above exception, another|The above exception was the direct cause of the)/;

/** Lines that well-known libraries add to a message: SQLAlchemy, psycopg, Pydantic and httpx. */
const MESSAGE_DETAIL = anyOf(
  /^(?:\[SQL: |\[parameters: |\(Background on this error at: )/,
  /^(?:(?:DETAIL|HINT|CONTEXT|QUERY): {2})/,
  /^ {2}\S.* (?:\[type=|\(type=)/,
  /^\s*For (?:further|more) information (?:visit|check:) http/,
);

/** Further lines of a message, and notes, look like any text. They count if something sure follows. */
const AFTER_RAISED: GrammarRule<State>[] = [
  sure(CHAIN, 'chained'),
  sure(/^LINE \d+: /, 'quoted'),
  sure(MESSAGE_DETAIL, 'raised'),
  never(LOGGER_LINE),
  never(anyOf(TRACEBACK, REMOTE, BARE_GROUP)),
  maybe(ANY_LINE, 'raised', 12),
];

/** The stacks that faulthandler, and logging's stack_info, print. No exception follows them. */
const STACK =
  /^(?:(?:Current t|T)hread 0x\w+ (?:\[[^\]]*\] )?\(most recent call first\)|Stack \(most recent call \w+\)):$/;

/** The last exception in a chain is the one that was not caught. */
function classOf(lines: readonly string[]): string | undefined {
  const last = lines.findLastIndex((line) => /^(?: {2}\|)?\s*File "/.test(line));
  return firstGroup(lines.slice(last + 1), /^(?: {2}\| )?([A-Za-z_][\w.<>]*)(?::|$)/);
}

export const python: Grammar<State> = {
  name: 'python',
  start: [
    maybe(GROUP, 'group'),
    maybe(TRACEBACK, 'traceback'),
    maybe(BARE_GROUP, 'group'),
    maybe(REMOTE, 'remote'),
    // A chain begins with its first cause, which has no frames if it was never raised.
    maybe(UNRAISED, 'unraised'),
    maybe(/^(?:Exception in thread [^"].*:$|Exception ignored (?:in|on|while)\b|Process [\w:-]+:$)/, 'announced'),
    maybe(/^(?:Fatal Python error: |Timeout \(\d+:)/, 'fatal'),
    maybe(STACK, 'stack'),
    // A syntax error in the main script has no "Traceback" line.
    maybe(/^ {2}File "[^"]*", line \d+$/, 'located'),
  ],
  states: {
    announced: [
      maybe(REMOTE, 'remote'),
      maybe(UNRAISED, 'unraised'),
      maybe(/^ {2}\+ Exception Group Traceback/, 'group'),
      maybe(/^Traceback \(most recent/, 'traceback'),
    ],
    remote: [
      maybe(anyOf(QUOTES, REMOTE), 'remote'),
      maybe(GROUP, 'group'),
      maybe(TRACEBACK, 'traceback'),
      maybe(UNRAISED, 'unraised'),
    ],
    unraised: [
      sure(CHAIN, 'chained'),
      never(anyOf(LOGGER_LINE, TRACEBACK, UNRAISED, REMOTE)),
      maybe(ANY_LINE, 'unraised', 6),
    ],
    traceback: [sure(FRAME, 'frames'), sure(UNINDENTED_FRAME, 'unindented')],
    frames: [sure(/^\s+\S/, 'frames'), never(LOGGER_LINE), sure(RAISED, 'raised'), maybe(BLANK_LINE, 'frames', 1)],
    unindented: [
      sure(UNINDENTED_FRAME, 'unindented'),
      never(LOGGER_LINE),
      never(TRACEBACK),
      sure(SURELY_RAISED, 'raised'),
      maybe(ANY_LINE, 'unindented', 4),
    ],
    raised: AFTER_RAISED,
    quoted: [sure(/^\s+\^$/, 'raised'), ...AFTER_RAISED],
    chained: [
      maybe(BLANK_LINE, 'chained', 2),
      sure(anyOf(GROUP, BARE_GROUP), 'group'),
      sure(REMOTE, 'remote'),
      sure(TRACEBACK, 'traceback'),
      // An exception that was never raised is printed with no frames.
      sure(SURELY_RAISED, 'raised'),
    ],
    group: [
      sure(/^\s*(?:\|(?: |$)|\+[-+]{2})/, 'group'),
      sure(CHAIN, 'chained'),
      maybe(QUOTES, 'group', 1),
      maybe(BLANK_LINE, 'group', 2),
    ],
    located: [sure(/^(?:Syntax|Indentation|Tab)Error: /, 'raised'), maybe(/^\s+\S/, 'located', 3)],
    fatal: [
      sure(STACK, 'stack'),
      sure(/^Extension modules: /, 'stack'),
      maybe(/^(?:\s*$|Python runtime state: )/, 'fatal', 2),
    ],
    stack: [sure(/^(?: {2}(?:File "|<no Python frame>|\.\.\.)| {4}\S)/, 'stack'), maybe(BLANK_LINE, 'fatal', 1)],
  },
  classOf,
};
