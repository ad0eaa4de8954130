import { UsageError } from '../../errors.js';
import {
  aBoolean,
  aFunction,
  anObject,
  aPattern,
  check,
  checkOptions,
  listOf,
  oneOf,
  required,
  rule,
  wholeNumber,
} from '../../options.js';

/**
 * How one language's stack traces look: a state machine that reads a line at a time. Rules are tried in order, on the
 * line without its line break and its colours. Every pattern should take time linear in the line's length.
 */
export interface Grammar<State extends string = string> {
  /** This and the names of the states are part of stored state, so they must not change. */
  readonly name: string;
  /** The lines that may begin a trace. */
  readonly start: readonly GrammarRule<State>[];
  readonly states: Readonly<Record<State, readonly GrammarRule<State>[]>>;
  /** Finds the exception's class among a trace's lines. */
  classOf?(lines: readonly string[]): string | undefined;
}

/** One rule of a `Grammar`: a pattern for a line, and the state that it leads to. */
export interface GrammarRule<State extends string = string> {
  readonly pattern: RegExp;
  /** Where the line leads. With none, the line is not part of the trace. */
  readonly next?: State;
  /** The line proves that it and all before it are a trace. Otherwise it counts only if a line that proves follows. */
  readonly proves?: boolean;
  /** The rule applies only while fewer lines than this are waiting for proof. */
  readonly lookAhead?: number;
}

/** No grammar holds more unproven lines than this. */
export const MAX_LOOK_AHEAD = 32;

/** A line that is surely part of a trace. */
export function sure<State extends string>(pattern: RegExp, next: State): GrammarRule<State> {
  return { pattern, next, proves: true };
}

/** A line that is part of the trace only if a sure one follows. Otherwise it is handed back. */
export function maybe<State extends string>(
  pattern: RegExp,
  next: State,
  lookAhead = MAX_LOOK_AHEAD,
): GrammarRule<State> {
  return { pattern, next, lookAhead };
}

/** A line that is not part of the trace, though a later rule would take it. */
export function never(pattern: RegExp): GrammarRule<never> {
  return { pattern };
}

/** Refuses a user's grammar that is not well formed. */
export function checkGrammar(step: string, grammar: Grammar): void {
  const subject = `${step}, in the grammar "${grammar.name}"`;
  const aName = rule('a word', (name) => typeof name === 'string' && /^[\w#+.-]+$/.test(name));
  checkOptions(subject, grammar, {
    name: required(aName),
    start: required(listOf(anObject)),
    states: required(anObject),
    classOf: aFunction,
  });
  for (const state of Object.keys(grammar.states)) check(subject, "each state's name", state, aName);
  const next = oneOf(Object.keys(grammar.states));
  const all = [grammar.start, ...Object.values(grammar.states)];
  for (const rules of all) check(subject, 'each state', rules, rule('a list of rules', Array.isArray));
  for (const each of all.flat())
    checkOptions(subject, each, {
      pattern: required(aPattern),
      next,
      proves: aBoolean,
      lookAhead: wholeNumber(0, MAX_LOOK_AHEAD),
    });
  if (!all.flat().some(({ proves }) => proves))
    throw new UsageError(
      'BAD_OPTION',
      `${subject}: no rule proves a trace, so none would be joined. Give one proves: true.`,
    );
}
