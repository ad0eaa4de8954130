import { KINDS } from './plan.js';
import type { Verdict } from './trial.js';

function figuresOf(verdicts: readonly Verdict[]): string {
  const sum = (name: keyof Verdict['counts']): number => verdicts.reduce((all, { counts }) => all + counts[name], 0);
  const delay = Math.max(...verdicts.map(({ longestDelay }) => longestDelay)) / 1000;
  return (
    `${verdicts.flatMap(({ fired }) => fired).length} faults, ${sum('inputs')} inputs (at most ${delay.toFixed(1)} s ` +
    `late), ${sum('outputs')} outputs (${sum('fromTimers')} from timers), ${sum('aborted')} aborted`
  );
}

export function describeVerdict(verdict: Verdict): string {
  const { seed, problems } = verdict;
  const headline = `Seed ${seed} ${problems.length === 0 ? 'is exact' : 'FAILED'}: ${figuresOf([verdict])}.`;
  return [headline, ...problems].join('\n  ');
}

export function describeAll(verdicts: readonly Verdict[]): string {
  const fired = verdicts.flatMap((verdict) => verdict.fired);
  const rows = KINDS.filter((kind) => fired.includes(kind)).map(
    (kind) => `${String(fired.filter((each) => each === kind).length).padStart(5)} ${kind}`,
  );
  const exact = verdicts.filter(({ problems }) => problems.length === 0).length;
  return ['', ...rows, `Exact seeds: ${exact} of ${verdicts.length}. In all ${figuresOf(verdicts)}.`].join('\n');
}
