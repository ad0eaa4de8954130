import { setFlagsFromString } from 'node:v8';

/** If a batch is alive at two early collections, V8 makes all later ones old at once. That costs a third of the speed. */
export function tuneV8(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
}
