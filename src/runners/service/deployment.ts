import type { Logger } from '../../log.js';
import { TaskRows } from '../../store/task-rows.js';
import type { Topology } from '../../topology/graph.js';
import { decodeShape, encodeShape, NO_SHAPE } from '../../topology/shape.js';
import { queueOfPart } from '../../topology/topics.js';
import { planUpgrade } from '../../topology/upgrade-plan.js';
import { queueRangesOf } from '../local/local-queue.js';
import type { Journal } from './journal.js';

const SHAPE = 'topology';

/** Sets a topology beside the one that last ran in this folder, and records it. It throws if it cannot follow that. */
export async function deployIn({ rocks }: Journal, given: Topology, log: Logger): Promise<Topology> {
  const [stored] = await rocks.get([SHAPE]);
  const deployed = stored === undefined ? NO_SHAPE : decodeShape(stored);
  const { topology, shape, changes, dropped } = planUpgrade(deployed, given);
  if (shape === deployed) return topology;
  await rocks.write([[SHAPE, encodeShape(shape)]]);
  if (deployed.revision > 0) log.info({ changes }, `Revision ${shape.revision} is deployed. ${changes.join(' ')}`);
  for (const part of dropped) {
    const queue = queueOfPart(given.id, part);
    if (part.kind === 'sink') for (const range of queueRangesOf(part.storedAs)) await rocks.write([], range);
    else if (queue) await rocks.write([], new TaskRows(rocks, `${queue}/0`).range);
  }
  return topology;
}
