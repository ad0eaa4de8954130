import { constants, type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

const MIB = 1024 * 1024;
/** How far the heap may grow between two full collections: usually, and while they come often. */
const [ROOM, MORE_ROOM] = [12 * MIB, 36 * MIB];
/** A large heap may grow by this share. */
const LEAST_PERCENT = 60;
/** They come often if there are so many within so many milliseconds. */
const [OFTEN, WITHIN] = [8, 5000];

type Collection = PerformanceEntry & { readonly detail: { readonly kind: number } };

/** For a process of our own. A program that calls `run` keeps its runtime as it is. */
export function tuneV8(): void {
  // If a batch is alive at two early collections, V8 makes all later ones old at once. That costs a third of the speed.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // Left alone, V8 lets a large heap grow to four times what is alive, and collects a small one several times a second.
  let recent: number[] = [];
  let isBusy = false;
  new PerformanceObserver((list) => {
    for (const { detail, startTime } of list.getEntries() as Collection[]) {
      if (detail.kind !== constants.NODE_PERFORMANCE_GC_MAJOR) continue;
      recent = [...recent.filter((time) => time > startTime - WITHIN), startTime];
      // Room makes them rarer, so it is taken back only once they have all but stopped.
      isBusy = recent.length >= (isBusy ? 2 : OFTEN);
      setFlagsFromString(`--heap-growing-percent=${percentFor(isBusy ? MORE_ROOM : ROOM)}`);
    }
  }).observe({ type: 'gc' });
}

function percentFor(room: number): number {
  const old = getHeapSpaceStatistics().filter(({ space_name: name }) => !name.startsWith('new_'));
  const alive = old.reduce((sum, space) => sum + space.space_used_size, 0);
  return Math.max(LEAST_PERCENT, Math.round((100 * room) / alive));
}
