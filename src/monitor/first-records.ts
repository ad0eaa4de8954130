import type { Step } from '../topology/graph.js';
import type { Observed, Sample } from './observed.js';

const PER_SIDE = 20;
const ROUND = 1000;

/**
 * A step's first records. A small file has gone through before a browser has opened, so these are what the page shows
 * of it. It stops tapping once it has enough.
 */
export async function firstRecords(observed: Observed, step: Step, isOver: () => Promise<boolean>): Promise<Sample[]> {
  const { name, kind } = step;
  const wanted = { in: kind === 'source' ? 0 : PER_SIDE, out: kind === 'sink' || kind === 'again' ? 0 : PER_SIDE };
  const kept: Sample[] = [];
  while (wanted.in > 0 || wanted.out > 0) {
    const round = await observed.sample(name, PER_SIDE, ROUND);
    kept.push(...round.filter(({ side }) => wanted[side]-- > 0));
    if (await isOver()) break;
  }
  return kept;
}
