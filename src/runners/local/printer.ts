import type { Output } from '../../engine/ports.js';
import type { Task } from '../../engine/task/task.js';
import { formatEventLine } from '../../formats/event-lines.js';
import type { Topology } from '../../topology/graph.js';
import { entriesByStage, stageOf } from '../../topology/stages.js';
import type { LineWriter } from './line-writer.js';

/** A mass expiry must not fill the memory. */
const [MOST_HELD, MOST_HELD_BYTES] = [20_000, 32 * 1024 * 1024];

/**
 * Turns the output of a run with no broker into lines. Each stage works in batches of its own, so if several write, this puts
 * their lines in the order that one record at a time would give.
 */
export class Printer {
  readonly shows: Output['shows'];
  readonly #sorts: boolean;
  /** Orders what is written at one clock. By default, that is the order of writing. */
  serialOf: (task: Task) => number = () => 0;
  #held: { readonly clock: number; readonly serial: number; readonly line: Uint8Array; readonly isText: boolean }[] =
    [];
  #heldBytes = 0;
  /** Those that have been printed. */
  readonly #headers = new Set<string>();

  constructor(
    topology: Topology,
    private readonly format: 'records' | 'events',
    private readonly output: LineWriter,
    /** Set if the tasks of one stage run side by side. */
    interleaves = false,
  ) {
    this.shows = format === 'events' ? 'json' : 'values';
    const stages = entriesByStage(topology);
    const writing = stages.filter((entries) => stageOf(topology, entries).some(({ kind }) => kind === 'sink'));
    this.#sorts = interleaves || writing.length > 1;
  }

  get isFull(): boolean {
    return this.#held.length > MOST_HELD || this.#heldBytes > MOST_HELD_BYTES;
  }

  readonly write: Output['write'] = (_topic, event, written, formatter, isText, from) => {
    const value = written ?? Buffer.from('null');
    if (formatter?.header !== undefined && !this.#headers.has(formatter.header)) {
      this.#headers.add(formatter.header);
      this.output.add(formatter.header);
    }
    const line = isText && this.format === 'events' ? formatEventLine(event, value) : value;
    if (this.#sorts) {
      this.#held.push({ clock: from.clock, serial: this.serialOf(from), line: Buffer.from(line), isText });
      this.#heldBytes += line.length;
    } else this.#print(line, isText);
  };

  /** Call it once the later stages have got as far as they can. */
  release(): void {
    const held = this.#held.sort((a, b) => a.clock - b.clock || a.serial - b.serial);
    this.#held = [];
    this.#heldBytes = 0;
    for (const { line, isText } of held) this.#print(line, isText);
  }

  #print(line: Uint8Array, isText: boolean): void {
    if (isText) this.output.add(line);
    else this.output.addBytes(line);
  }
}
