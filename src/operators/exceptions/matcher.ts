import { type Grammar, MAX_LOOK_AHEAD, type Rule } from './grammar.js';

/** Where each grammar that still fits the lines has got to, as "language:state". Many first lines fit several. */
export type Positions = readonly string[];

export interface Match {
  readonly positions: Positions;
  /** Whether the line proves that it and all before it are a trace. */
  readonly proven: boolean;
}

interface Transition extends Rule {
  readonly position: string | undefined;
}

/** Patterns see no more of a line than this many characters from each end, so a huge line costs no more. */
const WINDOW = 2048;

/** Runs several grammars side by side. */
export class Matcher {
  readonly #starts: Transition[][] = [];
  readonly #states = new Map<string, Transition[]>();

  constructor(grammars: Iterable<readonly [language: string, grammar: Grammar]>) {
    for (const [language, { start, states }] of grammars) {
      const compile = (rules: readonly Rule[]): Transition[] =>
        rules.map(({ pattern, next, proves = false, lookAhead = MAX_LOOK_AHEAD }) => {
          return { pattern, proves, lookAhead, position: next === undefined ? undefined : `${language}:${next}` };
        });
      this.#starts.push(compile(start));
      for (const [state, rules] of Object.entries(states)) this.#states.set(`${language}:${state}`, compile(rules));
    }
  }

  /** What the line may be the start of, if anything. */
  start(line: string): Match | undefined {
    return match(this.#starts, line, 0);
  }

  /** Whether the line may go on from these positions, given how many lines already wait for proof. */
  next(positions: Positions, line: string, waiting: number): Match | undefined {
    return match(
      positions.map((position) => this.#states.get(position) ?? []),
      line,
      waiting,
    );
  }
}

function match(candidates: readonly Transition[][], line: string, waiting: number): Match | undefined {
  const text = visiblePart(line);
  let found: { positions: string[]; proven: boolean } | undefined;
  for (const transitions of candidates) {
    for (const { pattern, proves, lookAhead = 0, position } of transitions) {
      if ((!proves && waiting >= lookAhead) || !pattern.test(text)) continue;
      if (position !== undefined) {
        found ??= { positions: [], proven: false };
        found.positions.push(position);
        found.proven ||= proves === true;
      }
      break;
    }
  }
  return found;
}

function visiblePart(line: string): string {
  let end = line.length;
  if (line.charCodeAt(end - 1) === 0x0a) end--;
  if (line.charCodeAt(end - 1) === 0x0d) end--;
  return end > 2 * WINDOW ? line.slice(0, WINDOW) + line.slice(end - WINDOW, end) : line.slice(0, end);
}
