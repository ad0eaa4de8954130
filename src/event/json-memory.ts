// One buffer holds what is being written, what is being read, and the cache's texts, so a copy between them needs no
// view. The scanner in `assembly` is compiled with this file too. Only the pages that are used take memory.

const KIB = 1024;
/** Bytes are read and written in groups, which may reach past the end of a part. */
const MARGIN = KIB;

/** In bytes. A string that is cut from a text keeps all of that text in memory, so a longer one is left to `JSON.parse`. */
export const MAX_LENGTH = 32 * KIB;

/** The output starts at 0. */
export const OUTPUT_END = 64 * KIB;
export const INPUT = OUTPUT_END + MARGIN;
/** The input's strings with their escapes resolved, one after another. */
export const STRINGS = INPUT + MAX_LENGTH + MARGIN;
/** The input's numbers, as doubles. */
export const NUMBERS = STRINGS + MAX_LENGTH + MARGIN;
/** The input's objects and arrays in the order of their ends, each as a header and its members. */
export const TAPE = NUMBERS + 4 * MAX_LENGTH + MARGIN;
/** The members of those that have not ended yet. */
export const STACK = TAPE + 16 * MAX_LENGTH + MARGIN;
export const NAMES = STACK + 8 * MAX_LENGTH + MARGIN;
export const CACHE = NAMES + 1024 * KIB;
/** That is some thousands of pods. */
export const MEMORY_END = CACHE + 10 * KIB * KIB;

/** A header and a member each have four words of 32 bits. */
export const ENTRY_WORDS = 4;
/** The words of both: flags, and where the text starts and ends. A member's places count from its container's start. */
export const FLAGS = 0;
export const START = 1;
export const END = 2;
/** The last word of a header counts its members. That of a member depends on its kind. */
export const COUNT = 3;
export const CONTENT = 3;

/** Set if `JSON.stringify` would write just that text. */
export const CANONICAL = 8;
/** Of a header. */
export const IS_ARRAY = 1;
/** Of a header: its text has come lately too, so it is worth caching. */
export const REPEATS = 2;
/** A member's flags have its kind, and above those bits the id of its name. */
export const KIND_BITS = 7;
export const NAME_SHIFT = 4;

/** Its content has the start and the end of its text among the strings, in 16 bits each, counted in UTF-16 units. */
export const STRING = 0;
/** Its content is its index among the numbers. */
export const NUMBER = 1;
/** A number that is not easy to convert exactly. Its text is given as a string's is. */
export const OTHER_NUMBER = 2;
/** Its content is 0 for false, 1 for true and 2 for null. */
export const LITERAL = 3;
/** Its content is its index among the tape's headers. */
export const SCANNED = 4;
/** Its content is its id in the cache. */
export const CACHED = 5;
/** Its content is its value. From the numbers it would come as a double, and V8 would reshape every object for that. */
export const INTEGER = 6;
