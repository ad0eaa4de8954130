import { MillraceError } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { stringifyJson } from '../../event/json.js';
import { put } from '../../event/record.js';
import type { Items } from '../../topology/keyed-logic.js';

// State is copied at each event. So a group that gathers ever more fields moves them to items, as layers of which the
// later lie over the earlier. Like the files of a log-structured store, these are compacted whenever they have doubled.

/** Both a layer's place among the items, and the mark by which the first release skips it. */
const LAYER = -1;
export type Layer = readonly [mark: typeof LAYER, fields: Fields];

/** The bytes of all layers, and of the one that the last compaction left. */
export type LayerSizes = readonly [all: number, compacted: number];

/** How many more fields than an event has may stay in the state. */
const MOST_FIELDS = 256;

/** A little above the limit of an item, so that a group which has outgrown that is soon found out. */
const MOST_BYTES = 4.5 * 1024 * 1024;

type Layers = Items<Layer | readonly [number, unknown]>;

/** Whether copying a group's record costs far more than the event that is merged into it. */
export function isWide(record: Fields, event: Fields): boolean {
  const count = Object.keys(record).length;
  return count > MOST_FIELDS && count > MOST_FIELDS + Object.keys(event).length;
}

export function withLayers(items: Layers, top: Fields): Fields {
  const layers = items.between(LAYER, LAYER).map(({ value }) => value[1] as Fields);
  if (layers.length === 0) return top;
  const fields: Fields = {};
  for (const layer of [...layers, top]) for (const name of Object.keys(layer)) put(fields, name, layer[name]);
  return fields;
}

/** Gives undefined, and changes nothing, if the group's fields have outgrown one item. */
export function addLayer(items: Layers, top: Fields, [all, compacted]: LayerSizes = [0, 0]): LayerSizes | undefined {
  const grown = all + bytesOf(top);
  if (grown < Math.min(2 * compacted, MOST_BYTES)) {
    items.add([LAYER, top], LAYER);
    return [grown, compacted];
  }
  const fields = withLayers(items, top);
  try {
    items.add([LAYER, fields], LAYER);
  } catch (error) {
    if (error instanceof MillraceError && error.code === 'STATE_TOO_LARGE') return undefined;
    throw error;
  }
  for (const layer of items.between(LAYER, LAYER)) items.remove(layer);
  const bytes = bytesOf(fields);
  return [bytes, bytes];
}

function bytesOf(fields: Fields): number {
  return Buffer.byteLength(stringifyJson(fields));
}
