import { ownText } from '../../event/text.js';

/** An upstream task, as the stage after a repartition knows it. All merges share one of each. */
export interface Upstream {
  readonly id: number;
  readonly name: string;
  /** Orders events with equal stamps: by topic, and then by partition. */
  readonly key: string;
}

const all: Upstream[] = [];
const byName = new Map<string, Upstream>();

export function upstreamNamed(given: string): Upstream {
  const known = byName.get(given);
  if (known) return known;
  const name = ownText(given);
  const upstream = { id: all.length, name, key: name.replace(/\d+$/, (partition) => partition.padStart(10, '0')) };
  all.push(upstream);
  byName.set(name, upstream);
  return upstream;
}

export function upstreamAt(id: number): Upstream {
  return all[id] as Upstream;
}
