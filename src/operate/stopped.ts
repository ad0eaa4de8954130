import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError } from '../errors.js';
import { counted } from '../event/describe.js';
import { describeGroup } from '../runners/cluster/assignment/describe.js';
import { proposeShape, readShape } from '../runners/cluster/shape-log.js';
import type { Shape } from '../topology/shape.js';
import type { Application } from './application.js';

// For the commands that rewrite what a stopped application has stored.

/** A group drops a member a little after its session has run out. */
const GRACE = 2000;
const LONGEST_WAIT = 60_000;

/** Waits for the group to empty, and marks the deployed shape so that no member starts. Gives the shape as it was. */
export async function keepStopped(app: Application, mark: Partial<Shape> = {}): Promise<Shape> {
  await awaitEmptyGroup(app);
  const before = await readShape(app.cluster, app.id, app.signal);
  await recordShape(app, { ...before, resetting: true, ...mark });
  // A member that starts from now on sees the mark. One that has just started may not have.
  await awaitEmptyGroup(app).catch(async (error: unknown) => {
    await recordShape(app, before);
    throw error;
  });
  return before;
}

export async function recordShape({ id, cluster, signal }: Application, shape: Shape): Promise<void> {
  const revision = (await readShape(cluster, id, signal)).revision + 1;
  await proposeShape(cluster, id, { ...shape, revision }, 'reset', signal);
  const recorded = await readShape(cluster, id, signal);
  if (recorded.resetting !== shape.resetting)
    throw new MillraceError('STILL_RUNNING', `A member of "${id}" has just started. Stop it, and run this again.`);
}

/** A member that has been stopped stays in the group until its session runs out. Only waiting tells it from a live one. */
async function awaitEmptyGroup({ id, cluster, log, signal }: Application): Promise<void> {
  for (let until: number | undefined; ; await sleep(250, undefined, { signal })) {
    const { members } = await cluster.retry(() => describeGroup(cluster, id), { signal });
    if (members.length === 0) return;
    if (until === undefined) {
      const wait = Math.min(
        LONGEST_WAIT,
        GRACE + Math.max(...members.map(({ sessionTimeout = LONGEST_WAIT }) => sessionTimeout)),
      );
      until = performance.now() + wait;
      log.info(
        {},
        `The group has ${counted(members.length, 'member')}. Waiting up to ${wait / 1000} s for stopped ones to go.`,
      );
    } else if (performance.now() > until) {
      const names = members.map(({ instanceId, host }) => `${instanceId} on ${host}`).join(', ');
      throw new MillraceError('STILL_RUNNING', `"${id}" is running: ${names}. Stop every member, and run this again.`);
    }
  }
}
