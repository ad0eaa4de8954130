import { type Duration, parseDuration } from '../event/duration.js';

/** About 25 days. Node fires a longer timer at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** A duration that has been checked, as milliseconds for a timer. */
export const delayOf = (duration: Duration): number => Math.min(parseDuration(duration) as number, LONGEST_TIMER);
