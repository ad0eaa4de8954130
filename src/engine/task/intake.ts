import type { Event } from '../../event/event.js';
import { rawContent } from '../dead-letter.js';
import type { SourceReader } from '../steps/source.js';
import type { Input } from './host.js';
import type { Receiver } from './mailbox.js';
import { needOf } from './preparation.js';
import type { Runtime } from './runtime.js';

/** How a task takes in one kind of input: the records of a topic, or the events of a repartition. */
export interface Intake<In> {
  /** Where the input puts the clock. */
  targetOf(input: In, wall: number): number;
  /** Sends its event on its way. This may run ahead of the input's turn. */
  admit(input: In): void;
  /** Notes that it has been processed. */
  done(input: In): void;
}

/** A timestamp that is later than its record's own time by this much is most likely that of a shipper's flush. */
const FLUSH_DELAY = { least: 1500, most: 90_000 };
const STAMPED_AT_FLUSH =
  "Kafka's timestamps are seconds later than the records' own times, as when a shipper stamps them at its flush. A " +
  "repartition orders events by those timestamps, so pairs can be lost, and no slack helps. Give from() clock: 'record', " +
  "or clock: 'kafka' if this is meant.";

interface SourceEntry {
  readonly reader: SourceReader;
  readonly receive: Receiver;
}

/** The intake of a task that reads an input topic. */
export class SourceIntake implements Intake<Input> {
  /** The source whose records drive the clock, if Kafka's timestamps do not. */
  readonly #timekeeper: SourceReader | undefined;
  #watchesStamps: boolean;

  constructor(
    private readonly entries: readonly SourceEntry[],
    private readonly runtime: Runtime,
    readonly done: (input: Input) => void,
    /** Whether its events go on to a repartition, which orders them by the clock. */
    hasExits: boolean,
  ) {
    this.#timekeeper = entries.find(({ reader }) => reader.step.clock === 'record')?.reader;
    this.#watchesStamps =
      hasExits && entries.every(({ reader }) => reader.step.clock === undefined && !reader.step.connector);
  }

  /** Gives a promise if the sources must load something, such as a schema, before they can read these inputs. */
  prepare(inputs: readonly Input[], signal?: AbortSignal, start = 0): Promise<void> | undefined {
    const readers = this.entries.flatMap(({ reader }) => (reader.prepares ? reader : []));
    for (let n = start; readers.length > 0 && n < inputs.length; n++) {
      const needs = readers.flatMap(({ step, prepare }) => needOf(step.name, prepare, inputs[n] as Input) ?? []);
      if (needs.length === 0) continue;
      const met = Promise.all(needs.map((need) => this.runtime.host.meet(need, signal)));
      return met.then(() => this.prepare(inputs, signal, n + 1));
    }
    return undefined;
  }

  targetOf(input: Input, wall: number): number {
    const { clock, counts } = this.runtime;
    const own = this.#timekeeper ? this.#recordTimeOf(this.#timekeeper, input) : input.timestamp;
    if (own !== undefined) clock.noteArrival(own);
    // A record with no time of its own leaves the clock where it is.
    const timestamp = own ?? clock.now;
    if (clock.isOutsideSlack(timestamp, wall)) counts.outsideSlack++;
    return clock.targetOf(timestamp, wall);
  }

  admit(input: Input): void {
    const { runtime } = this;
    runtime.counts.read++;
    runtime.counts.added += this.entries.length - 1;
    for (const entry of this.entries) this.#read(entry, input);
  }

  /** Gives an input to one source alone, if the task has it. */
  admitAt(step: string, input: Input): boolean {
    const entry = this.entries.find(({ reader }) => reader.step.name === step);
    if (entry) this.#read(entry, input);
    return entry !== undefined;
  }

  #recordTimeOf(reader: SourceReader, input: Input): number | undefined {
    try {
      this.runtime.enter(reader.step.name, reader.envelopeOf(input).origin);
      return reader.recordTimeOf(input);
    } catch {
      // Reading it will fail in the same way, and make the dead letter.
      return undefined;
    }
  }

  #read({ reader, receive }: SourceEntry, input: Input): void {
    const { runtime } = this;
    const { name } = reader.step;
    if (runtime.host.meters) runtime.host.meters.of(name).received++;
    if (!reader.takes(input)) {
      runtime.drop(name);
      return;
    }
    let event: Event<unknown>;
    try {
      const envelope = reader.envelopeOf(input);
      runtime.enter(name, envelope.origin);
      event = reader.read(input, envelope);
    } catch (error) {
      const truncated = input.decoded && 'error' in input.decoded ? input.decoded.truncated : undefined;
      const header = input.carried?.header;
      runtime.reject(name, error, reader.envelopeOf(input), {
        ...rawContent(input.value ?? ''),
        ...(header && { header }),
        truncated,
      });
      return;
    }
    if (this.#watchesStamps && input.timestamp - event.time > FLUSH_DELAY.least)
      this.#warnOfStamps(reader, input, event);
    receive(event);
  }

  #warnOfStamps({ step }: SourceReader, { timestamp }: Input, { time, origin }: Event<unknown>): void {
    if (timestamp - time > FLUSH_DELAY.most || origin.file !== undefined) return;
    this.#watchesStamps = false;
    this.runtime.host.warn(step.name, STAMPED_AT_FLUSH);
  }
}
