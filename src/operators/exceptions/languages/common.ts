import { type GrammarRule, maybe, never } from '../grammar.js';

// What the grammars share.

export const ANY_LINE = /^/;
export const BLANK_LINE = /^\s*$/;

/** Some shippers strip the indentation, and rsyslog writes a tab as #011. */
export const INDENT = String.raw`^(?:\s|#011)*`;

export function anyOf(...patterns: RegExp[]): RegExp {
  return new RegExp(patterns.map(({ source }) => source).join('|'));
}

/** The start of a logger's own line: a date, a time, a level, or a JSON record. No exception's message goes on there. */
export const LOGGER_LINE = anyOf(
  /^\[?\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d/,
  /^\[\d\d-[A-Z][a-z]{2}-\d{4} \d\d:/,
  /^\[?\d\d:\d\d:\d\d[.,\] ]/,
  /^[A-Z][a-z]{2} [ \d]?\d,? (?:\d{4} )?\d?\d:\d\d:\d\d/,
  /^(?:[DIWEF], \[\d{4}-|[IWEF]\d{4} \d\d:)/,
  /^\[?(?:TRACE|DEBUG|INFO|WARN|WARNING|ERROR|SEVERE|CRITICAL|FATAL)(?:\]| |:\S)/,
  /^\[(?:trace|debug|info|notice|warn|warning|error)\]/,
  /^(?:trce|dbug|info|warn|fail|crit): /,
  /^(?:time|ts|level)=/,
  /^\{"(?:level|time|ts|timestamp|@timestamp|severity|msg)":/,
  /^[\d.:a-f]+ \S+ \S+ \[\d\d\/[A-Z][a-z]{2}\/\d{4}:/,
);

/** The name of an exception after a logger's prefix, or in a sentence. */
export const MENTION = /E(?:rror|xception)\b/;

/** Any line that starts with "at" and names a place. It is enough once a trace has been proven. */
export const LOOSE_FRAME = /^(?:\s|#011)+at \S.*(?:\(|:\d+:\d)/;

/** The first line of a crash, in any language. */
const CRASH =
  / panicked at |^(?:Exception in thread |Unhandled [Ee]xception|Stack overflow\.$|\w+ aborted!$|"[^"]*" #\d+ )/;

/** The start of a trace that a message may quote, as that of a failed command does. */
const QUOTABLE = /^(?:Traceback \(most|goroutine \d+ \[|panic: |\*\* \()/;

/** A message can span lines. They count once a frame follows, unless another trace or log line has begun. */
export function messageLines<State extends string>(state: State, header: RegExp): GrammarRule<State>[] {
  return [never(header), never(CRASH), never(LOGGER_LINE), maybe(ANY_LINE, state)];
}

/** A mere mention is common, so it holds few lines back, and gives way to a later one. */
export function linesAfterMention<State extends string>(state: State, header: RegExp): GrammarRule<State>[] {
  return [never(header), never(anyOf(MENTION, CRASH, QUOTABLE)), never(LOGGER_LINE), maybe(ANY_LINE, state, 8)];
}

/** The first group that takes part in the first line that matches. */
export function firstGroup(lines: readonly string[], pattern: RegExp): string | undefined {
  for (const line of lines) {
    const found = pattern.exec(line)?.slice(1).find(Boolean);
    if (found) return found;
  }
  return undefined;
}
