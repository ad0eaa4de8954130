import { MAIN_PORT, type Step, type Topology } from '../../topology/graph.js';

/** A built-in operator names such a step after its last one, with one of these endings. */
const WRAPPING = /^(.+)\.(?:left|right|subscriptions|keys|expect|shares|rows)$/;

/**
 * The steps within an operator that put out its own messages, and not a user's records: the one that marks a record with
 * its side of a join, for example, and the repartition after that.
 */
export function wrappingSteps({ steps }: Topology): Set<string> {
  const names = new Set<string>();
  const isOperator = (name: string | undefined): boolean =>
    steps.some((step) => step.name === name && step.kind === 'keyed' && step.layout.operator !== 'keyed');
  const wraps = (step: Step): boolean =>
    step.kind === 'repartition' ? takesWrapped(step, names) : isOperator(WRAPPING.exec(step.name)?.[1]);
  for (const step of steps) if (wraps(step)) names.add(step.name);
  return names;
}

export function takesWrapped({ inputs }: Step, wrapping: ReadonlySet<string>): boolean {
  return inputs.some(({ step, port }) => port === MAIN_PORT && wrapping.has(step));
}
