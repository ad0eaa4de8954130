import { type Event, eventOf } from '../../event/event.js';
import { projectionOf } from '../../event/projection.js';
import { isFields } from '../../event/record.js';
import { MAX_TIME } from '../../event/time.js';
import { MAIN_PORT, type RepartitionStep, type Topology } from '../../topology/graph.js';

/** In UTF-16 units, and in levels. Both are so far within the limits of a repartition that a rough measure will do. */
const [SURE_SIZE, SURE_DEPTH] = [128 * 1024, 100];
/** What any value counts for, besides its text. */
const VALUE_SIZE = 8;

/** Gives what cuts events down to the fields that the step after a repartition needs, unless the rest could show. */
export function cutFor(
  { needed }: RepartitionStep,
  { steps }: Topology,
): ((event: Event<unknown>) => Event<unknown>) | undefined {
  if (!needed) return undefined;
  if (steps.some(({ inputs }) => inputs.some(({ step, port }) => step === needed.step && port !== MAIN_PORT)))
    return undefined;
  const project = projectionOf(needed.fields);
  // An event that the engine might refuse goes whole, so that the cut changes no such dead letter.
  return (event) =>
    Math.abs(event.time) <= MAX_TIME && sizeOf(event.record, 0) <= SURE_SIZE
      ? eventOf(event, project(event.record))
      : event;
}

/** Infinity for what is not plain JSON. */
function sizeOf(value: unknown, depth: number): number {
  if (typeof value === 'string') return VALUE_SIZE + value.length;
  if (typeof value === 'number' || typeof value === 'boolean' || value === null) return VALUE_SIZE;
  if (depth >= SURE_DEPTH) return Infinity;
  let size = VALUE_SIZE;
  if (Array.isArray(value)) {
    for (let n = 0; n < value.length && size <= SURE_SIZE; n++) size += sizeOf(value[n], depth + 1);
    return size;
  }
  if (!isFields(value)) return Infinity;
  for (const name in value) {
    size += name.length + sizeOf(value[name], depth + 1);
    if (size > SURE_SIZE) break;
  }
  return size;
}
