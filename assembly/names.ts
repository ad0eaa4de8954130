import { CACHE, MAX_LENGTH, NAMES } from '../src/event/json-memory';
import { copyBytes, hashOf, sharedLength } from './bytes';

// Gives each name a number, so that JavaScript decodes it only once.

const SLOT_BITS = 14;
const PROBES = 8;
/** A name takes at least five bytes of a text, with its colon, its value and a comma. */
const MOST_NEW_NAMES = MAX_LENGTH / 5 + 1;
const MOST_NAMES = 2 * MOST_NEW_NAMES;

/** Each slot has an id, or 0. */
const SLOTS = NAMES;
/** By id: where its text ends, which is where the next starts. */
const ENDS = SLOTS + (2 << SLOT_BITS);
const TEXTS = ENDS + 4 * (MOST_NAMES + 1);

let count = 0;

/** Of the name that stands between these places, with its quotes. */
export function idOf(start: i32, end: i32): i32 {
  const length = end - start;
  const home = i32(hashOf(start, end) >> (32 - SLOT_BITS));
  let slot = home;
  for (let probe = 1; probe <= PROBES; probe++) {
    const id = i32(load<u16>(SLOTS + 2 * slot));
    if (id === 0) break;
    const known = nameStart(id);
    if (nameEnd(id) - known === length && sharedLength(start, known, length) === length) return id;
    slot = (home + (probe % PROBES)) & ((1 << SLOT_BITS) - 1);
  }
  const place = nameEnd(count++);
  copyBytes(place, start, length);
  store<i32>(ENDS + 4 * count, place + length);
  store<u16>(SLOTS + 2 * slot, count);
  return count;
}

export function nameStart(id: i32): i32 {
  return nameEnd(id - 1);
}

export function nameEnd(id: i32): i32 {
  return load<i32>(ENDS + 4 * id);
}

/** Whether the next text's names might not fit. */
export function namesAreFull(): bool {
  return count + MOST_NEW_NAMES > MOST_NAMES || nameEnd(count) + 2 * MAX_LENGTH > CACHE;
}

export function clearNames(): void {
  memory.fill(SLOTS, 0, ENDS - SLOTS);
  store<i32>(ENDS, TEXTS);
  count = 0;
}
