import type { Place } from '../problems.js';

/** Walks through the text of one file. Its patterns must be sticky. */
export class Scanner {
  at = 0;
  #line = 1;
  #countedTo = 0;

  constructor(
    readonly text: string,
    private readonly file: string = '',
  ) {}

  get done(): boolean {
    return this.at >= this.text.length;
  }

  get place(): Place {
    for (; this.#countedTo < this.at; this.#countedTo++) if (this.text[this.#countedTo] === '\n') this.#line++;
    return { file: this.file, line: this.#line };
  }

  /** Moves past a match, if there is one here. */
  match(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text) ?? undefined;
    if (found) this.at = pattern.lastIndex;
    return found;
  }

  take(pattern: RegExp): string | undefined {
    return this.match(pattern)?.[0];
  }
}
