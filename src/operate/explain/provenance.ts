/** Which records have gone into a value. */
export interface Provenance {
  /** The first few of their places. */
  readonly places: readonly string[];
  /** The visits of the followed record that are among them, by number. */
  readonly visits: readonly number[];
}

export const NONE: Provenance = { places: [], visits: [] };

/** One more than is shown, which tells that there are more. */
export const MOST_PLACES = 21;

export function union(all: readonly Provenance[]): Provenance {
  const distinct = <T>(lists: (readonly T[])[]): T[] => [...new Set(lists.flat())];
  return {
    places: distinct(all.map(({ places }) => places)).slice(0, MOST_PLACES),
    visits: distinct(all.map(({ visits }) => visits)),
  };
}
