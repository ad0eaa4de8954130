import type { Parser } from './format.js';
import { auto, json } from './json.js';
import { text } from './text.js';

/**
 * The name of a built-in way to read input. `text` gives `{ message }`, `json` takes JSON objects only, and `auto`
 * takes each value as whichever it is.
 */
export type InputFormat = 'auto' | 'text' | 'json';

/** The parsers that have a name on the command line. */
export const NAMED_PARSERS: Readonly<Record<InputFormat, Parser>> = { auto: auto(), text: text(), json: json() };

export const INPUT_FORMATS = Object.keys(NAMED_PARSERS) as InputFormat[];
