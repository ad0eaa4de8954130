import type { DeadLetter } from './dead-letter.js';

/** Past this, messages no longer tell kinds apart. */
const MOST_KINDS = 1000;

/** Holds something for each kind of dead letter. Letters are alike if their messages differ only in numbers and in what they quote. */
export class LetterKinds<T> {
  readonly #kinds = new Map<string, T>();

  get all(): T[] {
    return [...this.#kinds.values()];
  }

  of({ step, error }: DeadLetter, make: () => T): T {
    // What is quoted may hold quotes, so all from the first to the last goes.
    const exact = `${step} ${error.code} ${error.message.replace(/".*"|'.*'|\w*\d\w*/gs, '')}`;
    const name = this.#kinds.has(exact) || this.#kinds.size < MOST_KINDS ? exact : `${step} ${error.code}`;
    const kind = this.#kinds.get(name) ?? make();
    this.#kinds.set(name, kind);
    return kind;
  }
}
