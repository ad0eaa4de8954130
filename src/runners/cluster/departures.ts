import type { Departure } from '../../monitor/observed.js';
import type { Assignment } from './assignment/protocol.js';

const KEPT = 8;

/** The members that have left the group and not come back, as one member has seen it from one assignment to the next. */
export class Departures {
  /** By instance id: when it left, and what this member held just before. */
  readonly #left = new Map<string, { readonly at: number; readonly held: readonly string[] }>();
  #staying: readonly string[] = [];
  #tasks: readonly string[] = [];

  constructor(private readonly ownId: string) {}

  /** Oldest first. A hand-over takes several rebalances, so what was taken over can still grow. */
  get figures(): Departure[] {
    return [...this.#left].map(([instanceId, { at, held }]) => ({
      instanceId,
      at,
      tookOver: this.#tasks.filter((task) => !held.includes(task)),
    }));
  }

  note({ staying }: Assignment, tasks: readonly string[]): void {
    // A leader of the first release does not say who is there.
    if (staying) {
      for (const id of staying) this.#left.delete(id);
      for (const id of this.#staying)
        if (!staying.includes(id)) this.#left.set(id, { at: Date.now(), held: this.#tasks });
      for (const id of [...this.#left.keys()].slice(0, -KEPT)) this.#left.delete(id);
      this.#staying = staying.filter((id) => id !== this.ownId);
    }
    this.#tasks = tasks;
  }
}
