import type { Entry, RepartitionStep, Step, Topology } from './graph.js';

// A repartition cuts the graph: it is an exit of the stages before it, and the entry of the one after.

export function repartitionsOf(topology: Topology): RepartitionStep[] {
  return topology.steps.filter((step) => step.kind === 'repartition');
}

/** The steps that events from these entries reach within one task, in order, without the entries. */
export function stageOf(topology: Topology, entries: readonly Entry[]): Step[] {
  const open = new Set(entries.map(({ name }) => name));
  return topology.steps.filter((step) => {
    const reached = step.inputs.some((input) => open.has(input.step));
    if (reached && step.kind !== 'repartition') open.add(step.name);
    return reached;
  });
}

export function exitsOf(topology: Topology, entries: readonly Entry[]): RepartitionStep[] {
  return stageOf(topology, entries).filter((step) => step.kind === 'repartition');
}
