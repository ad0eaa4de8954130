import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const LARGE_HEAP = 64 * 1024 * 1024;

/** For a process of our own. A program that calls `run` keeps its runtime as it is. */
export function tuneV8(): void {
  // If a batch is alive at two early collections, V8 makes all later ones old at once. That costs a third of the speed.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // V8 lets the heap grow to four times what is alive. A large one may not, while a small one would then collect too often.
  const watch = setInterval(() => {
    if (getHeapStatistics().used_heap_size < LARGE_HEAP) return;
    setFlagsFromString('--heap-growing-percent=60');
    clearInterval(watch);
  }, 250).unref();
}
