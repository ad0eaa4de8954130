import { stateless } from '../../options.js';
import { withoutColours } from '../colours.js';
import { type Grammar, type GrammarRule, MAX_LOOK_AHEAD } from './grammar.js';

/** Where each grammar that still fits the lines has got to, as "language:state", with spaces between them. */
export type Positions = string;

interface Match {
  readonly positions: Positions;
  /** If the line proves that it and all before it are a trace: in which language. */
  readonly language: string | undefined;
}

interface Transition {
  readonly pattern: RegExp;
  readonly lookAhead: number;
  /** Undefined if the line is not part of the trace. */
  readonly match: Match | undefined;
}

/** Patterns see no more of a line than this many characters from each end, so a huge line costs no more. */
const WINDOW = 2048;

/** Runs several grammars side by side. */
export class Matcher {
  readonly #starts: Transition[][] = [];
  readonly #states = new Map<string, Transition[]>();
  /** A line that matches none of these starts nothing. Most lines are such, and this spares them a hundred tests. */
  readonly #gates: RegExp[];

  constructor(grammars: readonly Grammar[]) {
    for (const { name, start, states } of grammars) {
      const compile = ({ pattern, next, proves, lookAhead = MAX_LOOK_AHEAD }: GrammarRule): Transition => ({
        pattern: stateless(pattern),
        lookAhead: proves ? Infinity : lookAhead,
        match: next === undefined ? undefined : { positions: `${name}:${next}`, language: proves ? name : undefined },
      });
      this.#starts.push(start.map(compile));
      for (const [state, rules] of Object.entries(states)) this.#states.set(`${name}:${state}`, rules.map(compile));
    }
    this.#gates = gatesOf(this.#starts.flat().map(({ pattern }) => pattern));
  }

  /** What the line may be the start of, if anything. */
  start(line: string): Match | undefined {
    const text = visiblePart(line);
    for (const gate of this.#gates) {
      if (gate.test(text))
        return this.#starts.reduce<Match | undefined>(
          (found, rules) => joined(found, firstMatch(rules, text, 0)),
          undefined,
        );
    }
    return undefined;
  }

  /** Whether the line may go on from these positions, given how many lines already wait for proof. */
  next(positions: Positions, line: string, waiting: number): Match | undefined {
    const text = visiblePart(line);
    const only = this.#states.get(positions);
    if (only) return firstMatch(only, text, waiting);
    let found: Match | undefined;
    for (const position of positions.split(' '))
      found = joined(found, firstMatch(this.#states.get(position) ?? [], text, waiting));
    return found;
  }
}

function firstMatch(transitions: readonly Transition[], text: string, waiting: number): Match | undefined {
  for (const { pattern, lookAhead, match } of transitions) if (waiting < lookAhead && pattern.test(text)) return match;
  return undefined;
}

/** Once a grammar has proof, those that only hoped for some are out. */
function joined(first: Match | undefined, second: Match | undefined): Match | undefined {
  if (!first || !second) return first ?? second;
  if ((first.language === undefined) !== (second.language === undefined)) return first.language ? first : second;
  return { positions: `${first.positions} ${second.positions}`, language: first.language };
}

/** Joins patterns into one that is tried only at a line's start, and one that searches. */
function gatesOf(patterns: readonly RegExp[]): RegExp[] {
  // Flags, names and references to groups would change their meaning among others.
  const alone = patterns.filter(({ source, flags }) => flags !== '' || /\\[1-9]|\(\?<[^=!]/.test(source));
  const sources = [...new Set(patterns.filter((pattern) => !alone.includes(pattern)).map(({ source }) => source))];
  const groups = [true, false].map((anchored) => sources.filter((source) => source.startsWith('^') === anchored));
  return [...groups.filter((group) => group.length > 0).map((group) => new RegExp(group.join('|'))), ...alone];
}

/** The line as patterns see it. */
export function visiblePart(line: string): string {
  let end = line.length;
  if (line.charCodeAt(end - 1) === 0x0a) end--;
  if (line.charCodeAt(end - 1) === 0x0d) end--;
  const text = end > 2 * WINDOW ? line.slice(0, WINDOW) + line.slice(end - WINDOW, end) : line.slice(0, end);
  return withoutColours(text);
}
