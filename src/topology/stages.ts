import { type Entry, type KeyedStep, type RepartitionStep, type Step, sourcesOf, type Topology } from './graph.js';

// A repartition cuts the graph: it is an exit of the stages before it, and the entry of the one after.

export function repartitionsOf(topology: Topology): RepartitionStep[] {
  return topology.steps.filter((step) => step.kind === 'repartition');
}

/** By stage, where its events come from: all sources for the first, and one repartition for each later one. */
export function entriesByStage(topology: Topology): Entry[][] {
  return [sourcesOf(topology), ...repartitionsOf(topology).map((step) => [step])];
}

/** The repartition that a keyed step has asked for, and which therefore goes by its keys. */
export function ownRepartitionOf(topology: Topology, { name, inputs }: KeyedStep): RepartitionStep | undefined {
  return repartitionsOf(topology).find(
    (step) => step.name === `${name}.input` && inputs.every((input) => input.step === step.name),
  );
}

/** The steps that events from these entries reach within one task, in order, without the entries. */
export function stageOf(topology: Topology, entries: readonly Entry[]): Step[] {
  const open = new Set(entries.map(({ name }) => name));
  const reached = new Set<Step>();
  // A loop can open steps that come earlier, so go round until nothing is added.
  for (let size = 0; size < open.size; ) {
    size = open.size;
    for (const step of topology.steps) {
      if (!(step.kind === 'loop' && open.has(step.name)) && !step.inputs.some((input) => open.has(input.step)))
        continue;
      reached.add(step);
      if (step.kind !== 'repartition') open.add(step.name);
      if (step.kind === 'again') open.add(step.loop);
    }
  }
  return topology.steps.filter((step) => reached.has(step));
}

export function exitsOf(topology: Topology, entries: readonly Entry[]): RepartitionStep[] {
  return stageOf(topology, entries).filter((step) => step.kind === 'repartition');
}

/** Whether a step with state lies after any of these repartitions, in whichever stage. */
export function leadToState(topology: Topology, repartitions: readonly string[]): boolean {
  const entries = repartitionsOf(topology).filter(({ name }) => repartitions.includes(name));
  return stageOf(topology, entries).some(
    ({ kind, name }) => kind === 'keyed' || (kind === 'repartition' && leadToState(topology, [name])),
  );
}
