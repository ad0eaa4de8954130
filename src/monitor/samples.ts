import { inspect } from 'node:util';
import type { DeadLetter } from '../engine/dead-letter.js';
import type { StepMeter, Tap } from '../engine/meters.js';
import { placeOf } from '../event/event.js';
import { stringifyJson } from '../event/json.js';
import { ownText } from '../event/text.js';
import type { Step } from '../topology/graph.js';
import type { LetterFigures, Sample } from './observed.js';

// Users' records, made small enough to show.

const MAX_LENGTH = 8192;

/** The tap comes off as soon as it has enough, so a viewer costs the same however busy the step is. */
export function takeSample({ kind }: Step, meter: StepMeter, max: number, milliseconds: number): Promise<Sample[]> {
  const samples: Sample[] = [];
  const wanted = { in: kind === 'source' ? 0 : max, out: kind === 'sink' || kind === 'again' ? 0 : max };
  return new Promise((resolve) => {
    const timer = setTimeout(end, milliseconds).unref();
    const tap: Tap = ({ tag, time, origin, record }, port) => {
      const side = port === undefined ? 'in' : 'out';
      if (wanted[side] <= 0) return;
      wanted[side]--;
      samples.push({ side, port: port ?? '', tag, time, origin: placeOf(origin), record: shortened(jsonOf(record)) });
      if (wanted.in + wanted.out === 0) end();
    };
    function end(): void {
      clearTimeout(timer);
      meter.taps = meter.taps.filter((other) => other !== tap);
      resolve(samples);
    }
    meter.taps = [...meter.taps, tap];
  });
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
