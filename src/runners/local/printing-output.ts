import type { Writable } from 'node:stream';
import type { Output } from '../../engine/ports.js';
import type { Topology } from '../../topology/graph.js';
import type { BoundedOutput } from './bounded-run.js';
import type { DeadLetterOutput } from './dead-letter-output.js';
import { LineWriter } from './line-writer.js';
import { Printer } from './printer.js';
import type { ScratchSinks } from './scratch-sinks.js';

export interface PrintSettings {
  readonly output: Writable;
  readonly outputFormat: 'records' | 'events';
  readonly deadLetters: DeadLetterOutput;
  /** With none, the events of sink connectors are printed too. */
  readonly sinks?: ScratchSinks;
  /** Set if the tasks of one stage run side by side. */
  readonly interleaves: boolean;
}

/** Prints the output of a run. */
export class PrintingOutput implements BoundedOutput {
  readonly shows: Output['shows'];
  readonly write: Output['write'];
  readonly enqueue: Output['enqueue'];
  readonly deadLetter: Output['deadLetter'];
  readonly #output: LineWriter;
  readonly #printer: Printer;

  constructor(
    topology: Topology,
    private readonly settings: PrintSettings,
  ) {
    const { output, outputFormat, deadLetters, sinks, interleaves } = settings;
    this.#output = new LineWriter(output, 'the output');
    this.#printer = new Printer(topology, outputFormat, this.#output, interleaves);
    this.shows = this.#printer.shows;
    this.write = this.#printer.write;
    this.enqueue = sinks && ((step, key, message) => sinks.add(step, message, key));
    this.deadLetter = deadLetters.add;
  }

  get closed(): boolean {
    return this.#output.closed;
  }

  breakTiesBy(serialOf: Printer['serialOf']): void {
    this.#printer.serialOf = serialOf;
  }

  async flush(caughtUp: boolean): Promise<void> {
    if (caughtUp || this.#printer.isFull) this.#printer.release();
    await this.settings.sinks?.flush();
    await this.settings.deadLetters.flush();
    await this.#output.flush();
  }
}
