import { configOf } from '../../kafka/client/admin.js';
import { type Logger, warnOnce } from '../../log.js';
import type { Range } from '../../runners/range/range.js';
import { type Step, statefulNames, type Topology } from '../../topology/graph.js';
import type { Link } from './span-fetcher.js';

// What keeps a replay from repeating the live run.

export function warnOfSteps(topologies: readonly Topology[], log: Logger): void {
  const warn = warnOnce(log);
  for (const step of topologies.flatMap(({ steps }) => steps)) {
    const caveat = caveatOf(step);
    if (caveat) warn(step.name, caveat);
  }
}

export function warnOfColdState(topologies: readonly Topology[], log: Logger): void {
  const steps = new Set(topologies.flatMap(({ steps }) => statefulNames(steps)));
  if (steps.size === 0) return;
  log.warn(
    { steps: [...steps] },
    `The state of ${[...steps].join(', ')} starts empty, so what was open at --from comes out incomplete. ` +
      'Add --warm-up with the longest timeout, as in --warm-up 10m.',
  );
}

/** It says nothing of a topic whose settings this client may not see. */
export async function warnOfCompaction({ cluster, log, signal }: Link, { spans }: Range): Promise<void> {
  for (const topic of new Set(spans.map((span) => span.topic))) {
    if (!(await configOf(cluster, topic, signal)).get('cleanup.policy')?.includes('compact')) continue;
    log.warn({ topic }, `The topic "${topic}" is compacted, so a replay may see only the latest record of a key.`);
  }
}

function caveatOf(step: Step): string | undefined {
  if (step.kind === 'transform' && step.prepare)
    return "it asks something outside the input. A replay asks it again, and gets today's answers.";
  if (step.kind !== 'source') return undefined;
  if (step.connector) return 'it is a source connector. Its topic holds only what the live run has not consumed yet.';
  if (step.table?.global)
    return 'it is a global table. A live run may have seen each of its changes a little sooner or later.';
  return undefined;
}
