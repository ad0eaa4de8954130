import type { Event } from '../../event/event.js';
import { rawContent } from '../dead-letter.js';
import type { SourceReader } from '../steps/source.js';
import type { Input } from './host.js';
import { needOf } from './preparation.js';
import type { Receiver, Runtime } from './runtime.js';

/** How a task takes in one kind of input: the records of a topic, or the events of a repartition. */
export interface Intake<In> {
  /** Where the input puts the clock. */
  targetOf(input: In, wall: number): number;
  /** Sends its event on its way. This may run ahead of the input's turn. */
  admit(input: In): void;
  /** Notes that it has been processed. */
  done(input: In): void;
}

interface SourceEntry {
  readonly reader: SourceReader;
  readonly receive: Receiver;
}

/** The intake of a task that reads an input topic. */
export class SourceIntake implements Intake<Input> {
  /** The source whose records drive the clock, if Kafka's timestamps do not. */
  readonly #timekeeper: SourceReader | undefined;

  constructor(
    private readonly entries: readonly SourceEntry[],
    private readonly runtime: Runtime,
    readonly done: (input: Input) => void,
  ) {
    this.#timekeeper = entries.find(({ reader }) => reader.step.clock === 'record')?.reader;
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
    // A record with no time of its own leaves the clock where it is.
    const timestamp = this.#timekeeper ? (this.#timekeeper.recordTimeOf(input) ?? clock.now) : input.timestamp;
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
      event = reader.read(input);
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
    receive(event);
  }
}
