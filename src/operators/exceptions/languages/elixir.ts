import { type Grammar, type GrammarRule, maybe, sure } from '../grammar.js';
import { anyOf, BLANK_LINE, firstGroup, messageLines } from './common.js';

// Elixir: errors, throws and exits, and what OTP reports with them when a process ends.

type State = 'message' | 'frames' | 'report' | 'term';

/** "** (RuntimeError) message", or "** (exit) reason". */
const HEADER = /\*\* \((?:[A-Z][\w.]*|exit|throw|stop|EXIT from [^)]*)\)/;

/** It has an application in brackets, or a file and a line, or it is a call into Erlang or a missing module. */
const FRAME =
  /^\s{4,}(?:\(\w+(?: [\w.+-]+)?\) \S|\S+\.(?:exs?|erl|heex|eex):\d+: \S|(?:nofile|iex):\d+: |(?::[a-z]\w*|[A-Z]\w*(?:\.[A-Z]\w*)*)\.[a-z_"][^\s(/]*(?:\(|\/\d))/;

/** The first line of what OTP adds to the trace, and the others. */
const REPORT = /^(?:Last message(?: \(from [^)]*\))?|Function|Initial Call|Process Label|Queue): /;
const DETAIL = anyOf(
  REPORT,
  /^(?:State| {4}Args|Ancestors|Message Queue Length|Messages|Links|Dictionary|Trapping Exits|Status): /,
  /^(?:(?:Heap Size|Stack Size|Reductions|Postponed|Callback mode): |Client \S+ is (?:alive|dead|remote))/,
  /^\s*[}\])]+,?$/,
);

/** A long term is printed over several lines, of which all but the last end in a bracket or a comma. */
function term(start: RegExp): GrammarRule<State>[] {
  return [sure(new RegExp(`^(?=.*(?:[,:{[(]|=>)$)(?:${start.source})`), 'term'), sure(start, 'report')];
}

const TRACE_LINES: GrammarRule<State>[] = [sure(FRAME, 'frames'), sure(/^\s+\*\* \(/, 'message'), ...term(REPORT)];

export const elixir: Grammar<State> = {
  name: 'elixir',
  start: [maybe(HEADER, 'message')],
  states: {
    message: [...TRACE_LINES, ...messageLines('message', HEADER)],
    // A message can quote code that looks like a frame, and then go on.
    frames: [...TRACE_LINES, maybe(/^(?: {4}|\s*$)/, 'frames', 16)],
    report: [sure(FRAME, 'frames'), ...term(DETAIL), maybe(BLANK_LINE, 'frames', 1)],
    term: term(anyOf(DETAIL, /^\s+\S/)),
  },
  // An exit holds the error that caused it.
  classOf: (lines) =>
    firstGroup(lines, /\*\* \(([A-Z][a-z][\w.]*)\)/) ?? firstGroup(lines, /\*\* \((\w+)/)?.toLowerCase(),
};
