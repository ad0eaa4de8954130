import { holdsFunction } from '../options.js';
import type { GraphBuilder } from './builder.js';
import { FAILED_PORT, MAIN_PORT, type Step, type StepOutput, type Traits } from './graph.js';

/** What is needed of a stream to look back from it. */
export interface Input {
  readonly graph: GraphBuilder;
  readonly outputs: readonly StepOutput[];
}

/** Gives the traits to the last step that the operator adds. */
export function withTraits<In extends Input, Result>(
  operator: (input: In) => Result,
  traitsOf: (input: Input) => Traits,
): (input: In) => Result {
  return (input) => {
    const result = operator(input);
    const { graph } = input;
    graph.describe((graph.steps.at(-1) as Step).name, traitsOf(input));
    return result;
  };
}

/** Of a built-in step that calls no code of a user's but what these settings hold. */
export function callbackTraits(...settings: unknown[]): Traits {
  return holdsFunction(settings) ? {} : { userSees: 'nothing' };
}

/** The steps whose main output reaches a stream, directly or through steps that pass the test. */
export function upstreamOf({ graph, outputs }: Input, isPassed: (step: Step) => boolean = addsNoField): Step[] {
  const found = new Set<Step>();
  // The set grows meanwhile.
  const reached = new Set<StepOutput>(outputs);
  for (const { step: name, port } of reached) {
    const step = graph.step(name);
    if (port === MAIN_PORT) found.add(step);
    if (port === FAILED_PORT || isPassed(step)) for (const input of step.inputs) reached.add(input);
  }
  return [...found];
}

function addsNoField({ kind, traits }: Step): boolean {
  return kind === 'branch' || kind === 'repartition' || kind === 'loop' || traits?.addsNoField === true;
}
