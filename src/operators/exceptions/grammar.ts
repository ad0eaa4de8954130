/**
 * How one language's stack traces look: a state machine that reads a line at a time. Rules are tried in order, on the
 * line without its line break. Every pattern must take time linear in the line's length.
 */
export interface Grammar<State extends string = string> {
  /** The lines that may begin a trace. */
  readonly start: readonly Rule<State>[];
  /** The names are part of stored state, so they must not change. */
  readonly states: Readonly<Record<State, readonly Rule<State>[]>>;
}

export interface Rule<State extends string = string> {
  readonly pattern: RegExp;
  /** Where the line leads. With none, the line is not part of the trace. */
  readonly next?: State;
  /** The line proves that it and all before it are a trace. */
  readonly proves?: boolean;
  /** The rule applies only while fewer lines than this are waiting for proof. */
  readonly lookAhead?: number;
}

/** No grammar holds more unproven lines than this. */
export const MAX_LOOK_AHEAD = 32;

/** A line that is surely part of a trace. */
export function sure<State extends string>(pattern: RegExp, next: State): Rule<State> {
  return { pattern, next, proves: true };
}

/** A line that is part of the trace only if a sure one follows. Otherwise it is handed back. */
export function maybe<State extends string>(pattern: RegExp, next: State, lookAhead = MAX_LOOK_AHEAD): Rule<State> {
  return { pattern, next, lookAhead };
}

/** A line that is not part of the trace, though a later rule would take it. */
export function never(pattern: RegExp): Rule<never> {
  return { pattern };
}

export const ANY_LINE = /^/;
export const BLANK_LINE = /^\s*$/;

/** The start of a logger's own line: a date, a time, a level, or a JSON record. No exception's message goes on there. */
export const LOGGER_LINE = new RegExp(
  [
    /^\[?\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d/,
    /^\[?\d\d:\d\d:\d\d[.,\] ]/,
    /^[A-Z][a-z]{2} [ \d]?\d,? (?:\d{4} )?\d?\d:\d\d:\d\d/,
    /^(?:[DIWEF], \[\d{4}-|[IWEF]\d{4} \d\d:)/,
    /^\[?(?:TRACE|DEBUG|INFO|WARN|WARNING|ERROR|SEVERE|CRITICAL|FATAL)(?:\]| |:\S)/,
    /^\[(?:trace|debug|info|warn|warning|error)\]/,
    /^(?:time|ts|level)=/,
    /^\{"(?:level|time|ts|timestamp|@timestamp|severity|msg)":/,
  ]
    .map((pattern) => pattern.source)
    .join('|'),
);
