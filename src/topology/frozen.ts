import { FAILED_PORT, type SourceStep, type Step, type Topology } from './graph.js';

/**
 * Whether a source's records may hold frozen objects that they share. That is so if no user's code can get at them, since
 * each way from the source ends in a copy or in JSON, and passes only built-in steps with no callbacks.
 */
export function mayBeFrozen({ steps }: Topology, source: SourceStep): boolean {
  if (typeof source.tag === 'function' || typeof source.table?.by === 'function') return false;
  // The set grows meanwhile.
  const reached = new Set<Step>([source]);
  for (const step of reached) {
    const sees = step === source ? 'nothing' : whatUserSees(step);
    if (sees === undefined) return false;
    // What a step fails on goes on as it came.
    const carries = (port: string): boolean => sees === 'nothing' || port === FAILED_PORT;
    for (const next of steps)
      if (next.inputs.some((input) => input.step === step.name && carries(input.port))) reached.add(next);
  }
  return true;
}

function whatUserSees(step: Step): 'nothing' | 'copy' | undefined {
  if (step.kind !== 'sink') return step.traits?.userSees;
  return typeof step.topic === 'string' && !step.formatter && !step.key ? 'copy' : undefined;
}
