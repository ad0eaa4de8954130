import { ownText } from '../event/text.js';

const MAX_ENTRIES = 10_000;

/** Remembers the answers of a pure function, within a bound, since keys and tags repeat. */
export function memoized<Result>(compute: (text: string) => Result, maxLength = 256): (text: string) => Result {
  const known = new Map<string, Result>();
  return (text) => {
    const found = known.get(text);
    if (found !== undefined) return found;
    if (text.length > maxLength) return compute(text);
    if (known.size === MAX_ENTRIES) known.clear();
    // A copy, since a slice would keep all of its line in memory.
    const own = ownText(text);
    const result = compute(own);
    known.set(own, result);
    return result;
  };
}
