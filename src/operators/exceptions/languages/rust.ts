import { type Grammar, type GrammarRule, maybe, never, sure } from '../grammar.js';
import { ANY_LINE, BLANK_LINE, firstGroup, LOGGER_LINE, messageLines } from './common.js';

// Rust: panics in the forms before and since 1.73, with any kind of backtrace, and the error reports of anyhow.

type State = 'panicked' | 'message' | 'frames' | 'noted' | 'error' | 'causes';

const PANIC = / panicked at /;
const BACKTRACE = /^[Ss]tack backtrace:$/;
const LAST_WORDS = /^(?:fatal runtime error: |thread caused non-unwinding panic|thread panicked while p)/;

const ENDINGS: GrammarRule<State>[] = [
  sure(/^note: (?:run with `RUST_BACKTRACE|Some details are omitted)/, 'noted'),
  sure(LAST_WORDS, 'noted'),
];

export const rust: Grammar<State> = {
  name: 'rust',
  start: [
    sure(/ panicked at \S+:\d+:\d+:$/, 'panicked'),
    maybe(PANIC, 'message'),
    maybe(
      /^(?:thread '[^']*' (?:\(\d+\) )?has overflowed its stack|memory allocation of \d+ bytes failed)$/,
      'message',
    ),
    maybe(/^Error: /, 'error'),
    maybe(/^ {3}0: +(?:0x[\da-f]+ - )?[\w<]\S*::/, 'frames'),
  ],
  states: {
    // Only the first panic of a process ends in a note, but a message always follows the colon.
    panicked: [never(LOGGER_LINE), never(PANIC), sure(ANY_LINE, 'message')],
    message: [
      ...ENDINGS,
      sure(BACKTRACE, 'frames'),
      sure(/^(?: {2}left| right): /, 'message'),
      ...messageLines('message', /^(?:Error: |thread ')/),
    ],
    frames: [sure(/^(?: {1,3}\d+: +\S|\s{6,}at \S+:\d+|\s+\[\.\.\. omitted \d+ frames?)/, 'frames'), ...ENDINGS],
    noted: [sure(LAST_WORDS, 'noted')],
    error: [sure(BACKTRACE, 'frames'), maybe(/^Caused by:$/, 'causes'), maybe(BLANK_LINE, 'error', 1)],
    causes: [sure(/^ {2,}\S/, 'causes'), sure(BACKTRACE, 'frames'), maybe(BLANK_LINE, 'error', 1)],
  },
  classOf: (lines) => firstGroup(lines.slice(0, 1), / (panic)ked at /),
};
