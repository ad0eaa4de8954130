import { parseJson } from './json.js';
import { type Reading, Shape } from './json-shape.js';
import { CAN_COMPILE } from './layout.js';
import { isFields } from './record.js';

/** A field that is cut from a text keeps all of that text in memory. */
const MAX_LENGTH = 2048;
const MAX_SHAPES = 4;
const MAX_ESCAPED = 256;
/** Learning a shape costs as much as a thousand reads. */
const LEARN_AFTER = 1000;
const LONGEST_PAUSE = 128 * LEARN_AFTER;
const MAX_CREDIT = 2 * LEARN_AFTER;

/** The last text that any shape has read. A record that is written soon after is most likely made from it. */
export let latestReading: Reading | undefined;

/** Gives what `parseJson` gives, and faster once it has learnt the shapes of its input. */
export class JsonReader {
  /** The last one to match comes first. */
  #shapes: Shape[] = [];
  readonly #escaped = new Set<string>();
  #misses = 0;
  /** Rises with each match, and falls with each try that fails. */
  #credit = MAX_CREDIT;

  constructor(private learnAfter = LEARN_AFTER) {}

  read(text: string): unknown {
    if (text.length > MAX_LENGTH) return parseJson(text);
    const shapes = this.#shapes;
    for (let n = 0; n < shapes.length; n++) {
      const reading = (shapes[n] as Shape).read(text);
      if (!reading) continue;
      if (n > 0) [shapes[0], shapes[n]] = [reading.shape, shapes[0] as Shape];
      this.#credit = Math.min(this.#credit + 2 - n, MAX_CREDIT);
      latestReading = reading;
      return reading.record;
    }
    const value = parseJson(text);
    this.#credit -= shapes.length;
    if (++this.#misses >= this.learnAfter) this.#learn(text, value);
    return value;
  }

  #learn(text: string, value: unknown): void {
    this.#misses = 0;
    if (this.#credit < 0) {
      // The input is too varied for shapes to pay. It may change, so they get another try later.
      this.#shapes = [];
      this.#escaped.clear();
      this.#credit = MAX_CREDIT;
      this.learnAfter = Math.min(2 * this.learnAfter, LONGEST_PAUSE);
      return;
    }
    if (this.#escaped.size > MAX_ESCAPED) this.#escaped.clear();
    const shape = isFields(value) && CAN_COMPILE ? Shape.of(value, this.#escaped) : undefined;
    if (shape?.pattern.test(text)) this.#shapes = [shape, ...this.#shapes].slice(0, MAX_SHAPES);
  }
}
