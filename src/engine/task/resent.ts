import { MillraceError } from '../../errors.js';
import { type Envelope, eventOf, type Headers, type Key, NO_HEADERS } from '../../event/event.js';
import { type Instant, parseTime } from '../../event/time.js';
import type { DeadLetter, Resent } from '../dead-letter.js';
import type { Input } from './host.js';
import type { Intake, SourceIntake } from './intake.js';
import type { Receiver } from './mailbox.js';
import type { Runtime } from './runtime.js';

export type Placed = Resent & { readonly offset: number };

/** Takes dead letters in at the step where they failed, at the clock that they find. What came before is not repeated. */
export class ResentIntake implements Intake<Placed> {
  constructor(
    private readonly receivers: ReadonlyMap<string, Receiver>,
    private readonly sources: SourceIntake | undefined,
    private readonly runtime: Runtime,
    readonly done: (resent: Placed) => void,
  ) {}

  /** The inputs of those that failed before they were records, for their parsers to prepare. */
  static inputsOf(resent: readonly Resent[]): Input[] {
    return resent.flatMap(({ letter }) => ('record' in letter ? [] : inputOf(letter)));
  }

  targetOf(): number {
    return this.runtime.clock.now;
  }

  admit({ step, letter }: Placed): void {
    const { record, text, base64 } = letter;
    const receive = this.receivers.get(step);
    this.runtime.counts.read++;
    if ('record' in letter && receive) receive(eventOf(envelopeOf(letter), record));
    else if ('record' in letter || !this.sources?.admitAt(step, inputOf(letter))) {
      const message = `The task ${this.runtime.task} has no step "${step}" that takes this. Send it again with --at STEP.`;
      const content = 'record' in letter ? { record } : { text, base64 };
      this.runtime.reject(letter.step, new MillraceError('UNKNOWN_STEP', message), envelopeOf(letter), content);
    }
  }
}

function envelopeOf({ tag, time, key = null, headers = {}, origin }: DeadLetter): Envelope {
  const entries = Object.entries(headers).map(([name, value]) => [
    name,
    Array.isArray(value) ? value.map(keyOf) : keyOf(value),
  ]);
  const read: Headers = entries.length > 0 ? Object.freeze(Object.fromEntries(entries)) : NO_HEADERS;
  // A time before the year 0 has no form that can be read back.
  const instant: Instant = parseTime(time) ?? { time: 0, nanos: 0 };
  return { tag, ...instant, key: keyOf(key), headers: read, origin };
}

function inputOf(letter: DeadLetter): Input {
  const { tag, time, nanos, key, headers, origin } = envelopeOf(letter);
  const value = letter.text ?? Buffer.from(letter.base64 ?? '', 'base64');
  return {
    offset: origin.offset,
    timestamp: time,
    key,
    headers,
    value,
    carried: { tag, time, nanos, line: origin.line, file: origin.file, header: letter.header },
  };
}

function keyOf(value: NonNullable<DeadLetter['key']> | null): Key {
  return typeof value === 'object' && value !== null ? Buffer.from(value.base64, 'base64') : value;
}
