import type { Step } from '../../topology/graph.js';
import type { Job, Work } from '../task/mailbox.js';
import type { Runtime } from '../task/runtime.js';
import { Segments, type Turn } from '../task/segments.js';
import { fireTimersOf } from '../time/timers.js';
import type { KeyedRunner } from './keyed-runner.js';

/** Undefined if the stage needs only one. `runners` may be filled later. */
export function segmentsOf(
  steps: readonly Step[],
  runners: readonly KeyedRunner[],
  runtime: Runtime,
): Segments | undefined {
  const numbers = numbersOf(steps);
  if (!numbers) return undefined;
  const { mailbox, clock, host } = runtime;
  const segments = new Segments(numbers, runtime, take);

  function* take(segment: number, turns: readonly Turn[]): Work {
    const own = segments.within(segment, runners);
    let ahead = 0;
    for (const [n, { due, now, jobs }] of turns.entries()) {
      yield* fireTimersOf(own, runtime, due);
      clock.now = now;
      segments.begin(due, now);
      runAll(jobs);
      if (mailbox.deferring) {
        // As a task does with its batch, which starts the calls of the later turns.
        for (ahead = Math.max(ahead, n + 1); ahead < turns.length && !runtime.mustPause; ahead++) {
          const later = (turns[ahead] as Turn).jobs;
          for (const job of mailbox.rehearse(() => runAll(later.splice(0)))) later.push(job);
        }
        yield* mailbox.settle();
      }
      if (runtime.mustPause) yield host.checkpoint;
    }
  }
  return segments;
}

/**
 * By step: its segment, if the stage has more than one. A new one starts at each step that waits, if what feeds it cannot
 * run ahead of its turn, because it has state or waits too. All that leaves the task is in the last.
 */
function numbersOf(steps: readonly Step[]): Map<string, number> | undefined {
  if (steps.some(({ kind }) => kind === 'again')) return undefined;
  const segments = new Map<string, number>();
  const inTurn = new Set<string>();
  let last = 0;
  for (const step of steps) {
    const waits = step.kind === 'transform' && step.prepare !== undefined;
    const follows = step.inputs.some((input) => inTurn.has(input.step));
    if (waits && follows) {
      last++;
      inTurn.clear();
    }
    if (waits || follows || step.kind === 'keyed') inTurn.add(step.name);
    segments.set(step.name, last);
  }
  for (const { kind, name } of steps) if (kind === 'sink' || kind === 'repartition') segments.set(name, last);
  return last > 0 ? segments : undefined;
}

function runAll(jobs: readonly Job[]): void {
  for (const job of jobs) job();
}
