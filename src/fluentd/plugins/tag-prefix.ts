import { chain, type Link, pipe } from '../flow.js';
import type { Tags } from '../routing/tags.js';

/** Removes a prefix from the tag, and adds one, as several outputs do. */
export function prefixChange(
  remove: string | undefined,
  add: string | undefined,
): { links: Link[]; retag(tags: Tags): Tags } {
  const options = { remove: remove || undefined, add: add || undefined };
  return {
    links: chain((remove || add) && pipe('tagPrefix', options)),
    retag: (tags) => tags.reprefix(options.remove, options.add),
  };
}
