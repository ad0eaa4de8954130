import { keyedDepths, type Topology } from '../../topology/graph.js';
import type { KeyedRunner } from '../steps/keyed-runner.js';
import type { Work } from '../task/mailbox.js';
import type { Runtime } from '../task/runtime.js';

// The calls that no record causes: timers, and the end of the input.

const CALLS_PER_CHECKPOINT = 256;

export function nextDeadline(runners: readonly KeyedRunner[]): number {
  let deadline = Infinity;
  for (const runner of runners) deadline = Math.min(deadline, runner.nextDeadline);
  return deadline;
}

/** Fires a task's timers that are due by a time, one at a time: by deadline, then step, then key. */
export function* fireTimers(runners: readonly KeyedRunner[], runtime: Runtime, until: number): Work {
  const { segments } = runtime;
  yield* fireTimersOf(segments?.within(0, runners) ?? runners, runtime, until);
  segments?.begin(until);
}

/** The same within one segment. */
export function* fireTimersOf(runners: readonly KeyedRunner[], runtime: Runtime, until: number): Work {
  let fired = 0;
  for (let deadline = nextDeadline(runners); deadline <= until; deadline = nextDeadline(runners)) {
    // Of two timers with one deadline, that of the earlier segment comes first.
    runtime.segments?.begin(deadline - 1, deadline);
    const load = (runners.find((runner) => runner.nextDeadline === deadline) as KeyedRunner).fireNext(deadline);
    if (load) {
      yield load;
      continue;
    }
    if (runtime.mailbox.deferring) yield* runtime.mailbox.settle();
    if (++fired % CALLS_PER_CHECKPOINT === 0 || runtime.mustPause) yield runtime.host.checkpoint;
  }
}

/**
 * Ends every open key, oldest activity first. A step waits for the keyed steps before it, since what they still hold
 * may belong in its buffers.
 */
export async function endKeys(topology: Topology, runners: readonly KeyedRunner[], runtime: Runtime): Promise<void> {
  const depths = keyedDepths(topology.steps);
  const depthOf = ({ step }: KeyedRunner): number =>
    (runtime.segments?.of(step.name) ?? 0) * depths.size + (depths.get(step.name) ?? 0);
  for (const depth of new Set(runners.map(depthOf).sort((a, b) => a - b))) {
    const level = runners.filter((runner) => depthOf(runner) === depth);
    const open: { runner: KeyedRunner; key: string; activity: number }[] = [];
    for (const runner of level) {
      for (const listed of await runner.cache.listOpenKeys()) open.push({ runner, ...listed });
    }
    open.sort((a, b) => a.activity - b.activity);

    for (let start = 0; start < open.length; start += CALLS_PER_CHECKPOINT) {
      const batch = open.slice(start, start + CALLS_PER_CHECKPOINT);
      for (const runner of level) {
        await runner.load(batch.filter((item) => item.runner === runner).map((item) => item.key));
      }
      await runtime.drive(endEach(batch, runtime));
      await runtime.host.checkpoint();
    }
  }
}

function* endEach(keys: readonly { runner: KeyedRunner; key: string }[], runtime: Runtime): Work {
  const { segments, mailbox } = runtime;
  for (const { runner, key } of keys) {
    segments?.begin(-1, 0, segments.of(runner.step.name));
    const entry = runner.cache.get(key);
    // In a loop, the end of one key can close another.
    if (entry?.open) runner.end(entry);
    yield* mailbox.settle();
  }
}
