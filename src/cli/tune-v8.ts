import { setFlagsFromString } from 'node:v8';

/** If a batch is alive at two early collections, V8 makes all later ones old at once. That costs a third of the speed. */
export function tuneV8(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
  // With large state, the heap would otherwise grow to four times what is alive, which no budget of ours could bound.
  setFlagsFromString('--heap-growing-percent=60');
}
