import type { RunningTask } from './running-task.js';

/** However far ahead a task is, it gets a turn in so many rounds, since it may have outputs that wait for nobody. */
const FREE_ROUND = 16;

/**
 * The tasks that get a turn in one round. On a backlog, those that feed a repartition keep pace with the one whose clock
 * is lowest. What they sent ahead of it would only wait in the next stage, at last on disk.
 */
export function* inTurn(tasks: ReadonlyMap<string, RunningTask>, round: number): Generator<RunningTask> {
  const isPaced = ({ task, feed }: RunningTask): boolean => task.exits.length > 0 && !task.merge && feed.behind;
  let slowest: RunningTask | undefined;
  for (const running of round % FREE_ROUND === 0 ? [] : tasks.values()) {
    if (isPaced(running) && running.hasInput && running.task.clock < (slowest?.task.clock ?? Infinity))
      slowest = running;
  }
  if (slowest) yield slowest;
  for (const running of tasks.values()) {
    const isAhead = slowest && isPaced(running) && running.task.clock > slowest.task.clock;
    if (running !== slowest && !isAhead) yield running;
  }
}
