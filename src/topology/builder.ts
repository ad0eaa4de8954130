import { UsageError } from '../errors.js';
import type { Step, Traits } from './graph.js';

/** Collects the steps of one topology, and keeps their names apart. */
export class GraphBuilder {
  readonly #steps = new Map<string, Step>();
  #finished = false;
  /** Ends the default names, for steps that were not written as code: `parse@fluent.conf:12`. */
  suffix = '';

  get steps(): Step[] {
    return [...this.#steps.values()];
  }

  /** A name for a step that was given none: "map", then "map#2". Users' own names cannot hold a "#". */
  freeName(operator: string): string {
    let name = operator + this.suffix;
    for (let n = 2; this.#steps.has(name); n++) name = `${operator}${this.suffix}#${n}`;
    return name;
  }

  add(step: Step): void {
    if (this.#finished) {
      throw new UsageError(
        'TOPOLOGY_FINISHED',
        `Step "${step.name}" was added after topology() had returned. Add every step inside its function.`,
      );
    }
    if (this.#steps.has(step.name)) {
      throw new UsageError(
        'DUPLICATE_STEP',
        `Two steps are named "${step.name}". Names identify state and dead letters, so give one of them ` +
          `a name of its own, as in { name: '${step.name}-2' }.`,
      );
    }
    this.#steps.set(step.name, Object.freeze(step));
  }

  step(name: string): Step {
    return this.#steps.get(name) as Step;
  }

  describe(name: string, traits: Traits): void {
    this.#steps.set(name, Object.freeze({ ...this.step(name), traits }));
  }

  finish(): Step[] {
    this.#finished = true;
    return this.steps;
  }
}
