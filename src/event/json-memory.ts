// One buffer holds what is being written, what is being read, and the cache's texts. A copy or a comparison between them
// then needs no view, which would cost more than it does. Only the pages that are used take memory.

/** A string that is cut from a text keeps all of that text in memory, so a longer one is left to `JSON.parse`. */
export const MAX_LENGTH = 16 * 1024;
/** A name may be written or looked for past the end of its part. */
const MARGIN = 1024;

/** The output starts at 0. */
export const OUTPUT_END = 64 * 1024;
/** As UTF-8, with a zero after it. */
export const INPUT_START = OUTPUT_END + MARGIN;
export const CACHE_START = INPUT_START + 3 * MAX_LENGTH + MARGIN;
/** That is some thousands of pods. */
export const CACHE_END = CACHE_START + 6 * 1024 * 1024;

export const memory = Buffer.allocUnsafeSlow(CACHE_END + MARGIN);
