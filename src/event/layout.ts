import type { Fields } from './event.js';

// Code that copies or writes any object goes through V8's slowest property access. Logs repeat a few lists of names, so
// a list that keeps coming gets functions of its own, in which each name is spelled out. Those see only an object's own
// enumerable string keys, and read each once. The general code must do the same, or a restart would change the output.

const MAX_NAMES = 64;
const MAX_NAME_LENGTH = 128;
/** Past these, as with names that come from the data, the general code does the work. */
const [MAX_LAYOUTS, MAX_COMPILED] = [4096, 256];
/** Compiling costs as much as some hundred uses. */
export const COMPILE_AFTER = 500;

export const CAN_COMPILE = !/disallow.code.generation/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`);

let [layouts, compiled] = [0, 0];

/** The names of an object, in their order. */
class Layout {
  /** By specialist: its function for this layout, or else how often that has been wanted. */
  readonly work: unknown[] = [];
  #nextName: string | undefined;
  #next: Layout | undefined;
  #others: Map<string, Layout> | undefined;

  constructor(readonly names: readonly string[]) {}

  with(name: string): Layout | undefined {
    if (name === this.#nextName) return this.#next;
    return this.#others?.get(name) ?? this.#grow(name);
  }

  #grow(name: string): Layout | undefined {
    // In an object literal, "__proto__" would set the prototype.
    if (
      layouts >= MAX_LAYOUTS ||
      this.names.length >= MAX_NAMES ||
      name.length > MAX_NAME_LENGTH ||
      name === '__proto__'
    )
      return undefined;
    layouts++;
    const layout = new Layout([...this.names, name]);
    if (this.#next) this.#others = (this.#others ?? new Map()).set(name, layout);
    else [this.#nextName, this.#next] = [name, layout];
    return layout;
  }
}

const EMPTY = new Layout([]);
/** Stands between the names of two objects. */
const BETWEEN = '\0';
let specialists = 0;

/** Inside a for-in loop, V8 answers this for nothing. That does not hold for `Object.hasOwn`, or for an import of this. */
const isOwn = Object.prototype.hasOwnProperty;

function layoutOf(fields: object, start: Layout | undefined): Layout | undefined {
  let layout = start;
  for (const name in fields) {
    layout = name === BETWEEN || !isOwn.call(fields, name) ? undefined : layout?.with(name);
    if (layout === undefined) return undefined;
  }
  return layout;
}

/**
 * Gives the function that is made for the names of one plain object or of two, or undefined while there is none. `write`
 * gets each list of names as quoted strings, and gives the function's source, which may use the `tools`.
 */
export function specialist<Work>(
  tools: Readonly<Record<string, unknown>>,
  write: (first: string[], second: string[]) => string,
): (first: Fields, second?: Fields) => Work | undefined {
  const slot = specialists++;

  function consider(layout: Layout): undefined {
    const uses = ((layout.work[slot] as number | undefined) ?? 0) + 1;
    if (uses > COMPILE_AFTER) return undefined;
    layout.work[slot] = uses;
    if (uses < COMPILE_AFTER || !CAN_COMPILE || compiled >= MAX_COMPILED) return undefined;
    compiled++;
    const end = layout.names.includes(BETWEEN) ? layout.names.indexOf(BETWEEN) : Infinity;
    const quoted = layout.names.map((name) => JSON.stringify(name));
    const source = write(quoted.slice(0, end), quoted.slice(end + 1));
    layout.work[slot] = new Function(...Object.keys(tools), `return ${source}`)(...Object.values(tools));
    return undefined;
  }

  return (first, second) => {
    const own = layoutOf(first, EMPTY);
    const layout = second === undefined ? own : layoutOf(second, own?.with(BETWEEN));
    const work = layout?.work[slot];
    return typeof work === 'function' ? (work as Work) : layout && consider(layout);
  };
}
