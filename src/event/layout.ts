import { interned } from './text.js';

// Code that copies or writes any object goes through V8's slowest property access. Logs repeat a few lists of names, so
// a list that keeps coming gets functions of its own, in which each name is spelled out. Those see only an object's own
// enumerable string keys, and read each once. The general code must do the same, or a restart would change the output.

const MAX_NAMES = 64;
const MAX_NAME_LENGTH = 128;
/** Past these, as with names that come from the data, the general code does the work. */
const [MAX_LAYOUTS, MAX_COMPILED] = [16_384, 1024];
/** Compiling costs as much as some hundred uses. */
export const COMPILE_AFTER = 500;

export const CAN_COMPILE = !/disallow.code.generation/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`);

let [layouts, compiled] = [0, 0];

/** The names of an object, in their order. */
export class Layout {
  /** By specialist: its function for this layout, or else how often that has been wanted. */
  readonly work: unknown[] = [];
  #next: Layout | undefined;
  #nextName: string | undefined;
  #others: Map<string, Layout> | undefined;

  constructor(readonly names: readonly string[]) {}

  with(name: string): Layout | undefined {
    if (name === this.#nextName) return this.#next;
    return this.#others?.get(name) ?? this.#grow(name);
  }

  #grow(given: string): Layout | undefined {
    // In an object literal, "__proto__" would set the prototype.
    const fits = given.length <= MAX_NAME_LENGTH && given !== '__proto__' && this.names.length < MAX_NAMES;
    if (!fits || layouts >= MAX_LAYOUTS) return undefined;
    layouts++;
    const name = interned(given);
    const layout = new Layout([...this.names, name]);
    if (this.#next) this.#others = (this.#others ?? new Map()).set(name, layout);
    else [this.#nextName, this.#next] = [name, layout];
    return layout;
  }
}

export const NO_NAMES = new Layout([]);
let specialists = 0;

/** Inside a for-in loop, V8 answers this for nothing. That does not hold for `Object.hasOwn`, or for an import of this. */
const isOwn = Object.prototype.hasOwnProperty;

/** Of a plain object, whose names may follow those of another. */
export function layoutOf(fields: object, start: Layout | undefined): Layout | undefined {
  let layout = start;
  for (const name in fields) {
    layout = isOwn.call(fields, name) ? layout?.with(name) : undefined;
    if (layout === undefined) return undefined;
  }
  return layout;
}

/**
 * Gives the function that is made for a layout, or undefined while there is none. `write` gets the names as quoted
 * strings, and gives the function's source, which may use the `tools`.
 */
export function specialist<Work>(
  tools: Readonly<Record<string, unknown>>,
  write: (names: string[]) => string | undefined,
): (layout: Layout | undefined) => Work | undefined {
  const slot = specialists++;

  function consider(layout: Layout): undefined {
    const uses = ((layout.work[slot] as number | undefined) ?? 0) + 1;
    if (uses > COMPILE_AFTER) return undefined;
    layout.work[slot] = uses;
    if (uses < COMPILE_AFTER || !CAN_COMPILE || compiled >= MAX_COMPILED) return undefined;
    compiled++;
    const source = write(layout.names.map((name) => JSON.stringify(name)));
    if (source) layout.work[slot] = new Function(...Object.keys(tools), `return ${source}`)(...Object.values(tools));
    return undefined;
  }

  return (layout) => {
    const work = layout?.work[slot];
    return typeof work === 'function' ? (work as Work) : layout && consider(layout);
  };
}
