import type { Step } from '../topology/graph.js';
import type { Observed, Sample } from './observed.js';
import { sidesOf } from './samples.js';

const PER_SIDE = 20;
const ROUND = 1000;

/**
 * A step's first records. A small file has gone through before a browser has opened, so these are what the page shows
 * of it. It stops tapping once it has enough.
 */
export async function firstRecords(observed: Observed, step: Step, isOver: () => Promise<boolean>): Promise<Sample[]> {
  const wanted = { in: PER_SIDE, out: PER_SIDE, dropped: PER_SIDE };
  const kept: Sample[] = [];
  for (let isLast = false; sidesOf(step).some((side) => wanted[side] > 0); isLast = await isOver()) {
    const round = await observed.sample(step.name, PER_SIDE, isLast ? 0 : ROUND);
    kept.push(...round.filter(({ side }) => wanted[side]-- > 0));
    if (isLast) break;
  }
  return kept;
}
