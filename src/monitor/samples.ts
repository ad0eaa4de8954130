import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import type { DeadLetter } from '../engine/dead-letter.js';
import type { StepMeter, Tap } from '../engine/meters.js';
import { type Event, placeOf } from '../event/event.js';
import { stringifyJson } from '../event/json.js';
import { ownText } from '../event/text.js';
import type { Step } from '../topology/graph.js';
import type { LetterFigures, Sample } from './observed.js';

// Users' records, made small enough to show.

const MAX_LENGTH = 8192;
/** A sampler that nobody has asked for this long comes off its step. */
const IDLE_AFTER = 5000;

/** The sides of a step at which there can be records. */
export function sidesOf({ kind }: Step): Sample['side'][] {
  return kind === 'source'
    ? ['out', 'dropped']
    : kind === 'sink' || kind === 'again'
      ? ['in', 'dropped']
      : ['in', 'out', 'dropped'];
}

/** Keeps up to `max` records a second of each side of a step. It stays on between two takes, so below that it misses none. */
export class Sampler {
  readonly #samples: Sample[] = [];
  #kept = { in: 0, out: 0, dropped: 0 };
  #takers = 0;
  #idleSince = 0;

  constructor(step: Step, meter: StepMeter, max: number, matches: (record: unknown) => boolean, onEnd: () => void) {
    const sides = sidesOf(step);
    const keep = (side: Sample['side'], { tag, time, origin, record }: Event<unknown>, port = ''): void => {
      if (this.#kept[side] >= max || !sides.includes(side) || !matches(record)) return;
      this.#kept[side]++;
      this.#samples.push({ side, port, tag, time, origin: placeOf(origin), record: shortened(jsonOf(record)) });
    };
    const tap: Tap = (event, port) => keep(port === undefined ? 'in' : 'out', event, port);
    const dropTap: Tap = (event, port) => keep('dropped', event, port);
    meter.taps = [...meter.taps, tap];
    meter.dropTaps = [...meter.dropTaps, dropTap];
    const timer = setInterval(() => {
      this.#kept = { in: 0, out: 0, dropped: 0 };
      if (this.#takers > 0 || performance.now() - this.#idleSince < IDLE_AFTER) return;
      clearInterval(timer);
      meter.taps = meter.taps.filter((other) => other !== tap);
      meter.dropTaps = meter.dropTaps.filter((other) => other !== dropTap);
      onEnd();
    }, 1000).unref();
  }

  /** Waits, and then gives what has come since the last take. */
  async take(milliseconds: number): Promise<Sample[]> {
    this.#takers++;
    await sleep(milliseconds, undefined, { ref: false });
    this.#takers--;
    this.#idleSince = performance.now();
    return this.#samples.splice(0);
  }
}

export function letterFiguresOf({ step, error, origin, text, base64, record, state }: DeadLetter): LetterFigures {
  const content = shortened(text ?? base64 ?? jsonOf(record ?? state ?? null));
  return { at: Date.now(), step, ...error, origin: placeOf(origin), content };
}

/** Looking must never make a step fail. */
export function jsonOf(record: unknown): string {
  try {
    return stringifyJson(record);
  } catch {
    return JSON.stringify(inspect(record, { breakLength: Infinity }));
  }
}

function shortened(text: string): string {
  // A copy, since a slice would keep the whole in memory.
  return text.length > MAX_LENGTH ? `${ownText(text.slice(0, MAX_LENGTH))}…` : text;
}
