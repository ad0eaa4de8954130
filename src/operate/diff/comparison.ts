import { pages, type Row } from '../../engine/state/store.js';
import type { BoundedOutput } from '../../runners/local/bounded-run.js';
import { ScratchStore } from '../../store/scratch-store.js';
import type { Entry, EntryMaker } from './entry.js';
import type { Findings } from './findings.js';

const PART = 'unmatched';
/** What an entry takes in memory beside its text, roughly. */
const ENTRY_BYTES = 400;

type Side = 'old' | 'new';

/** Equal entries of one side that the other has not matched. */
interface Waiting {
  readonly side: Side;
  readonly entry: Entry;
  readonly serials: number[];
}

/**
 * Matches the outputs of two sides, whenever and in whatever order they come. Twins cancel out in memory. The rest goes
 * to RocksDB under its input's place, which brings together what is to be paired.
 */
export class Comparison {
  readonly #store: ScratchStore;
  readonly #waiting = new Map<string, Waiting>();
  #bytes = 0;
  #serial = 0;

  constructor(
    private readonly entries: EntryMaker,
    private readonly findings: Findings,
    scratchDir: string,
    private readonly memoryBytes: number,
  ) {
    this.#store = new ScratchStore(scratchDir);
  }

  outputFor(side: Side): BoundedOutput {
    return entryOutput(
      this.entries,
      (entry) => this.add(side, entry),
      () => this.flush(),
    );
  }

  async flush(): Promise<void> {
    if (this.#bytes > this.memoryBytes) await this.#spill();
  }

  /** Once both sides have ended: adds all that has no twin to the findings. */
  async settle(signal: AbortSignal): Promise<void> {
    await this.#spill();
    let [place, group] = ['', { old: [] as Entry[], new: [] as Entry[] }];
    for await (const page of pages(this.#store.part(PART), '', '\x7f')) {
      signal.throwIfAborted();
      for (const [key, text] of page) {
        const [own, side] = key.split(' ') as [string, Side];
        if (own !== place) {
          this.findings.addGroup(group.old, group.new);
          [place, group] = [own, { old: [], new: [] }];
        }
        group[side].push(JSON.parse(text));
      }
    }
    this.findings.addGroup(group.old, group.new);
  }

  close(): Promise<void> {
    return this.#store.discard();
  }

  add(side: Side, entry: Entry): void {
    const { output, origin, envelope, value } = entry;
    const key = `${output}\n${origin.file === undefined || origin.line ? `${origin.topic}/${origin.partition}` : origin.file}\n${origin.offset}\n${envelope}${value}`;
    const bytes = ENTRY_BYTES + 2 * key.length + (entry.record?.length ?? 0);
    const waiting = this.#waiting.get(key);
    if (waiting && waiting.side !== side) {
      this.findings.addSame(output);
      this.#bytes -= bytes;
      waiting.serials.pop();
      if (waiting.serials.length === 0) this.#waiting.delete(key);
      return;
    }
    this.#bytes += bytes;
    if (waiting) waiting.serials.push(this.#serial++);
    else this.#waiting.set(key, { side, entry, serials: [this.#serial++] });
  }

  async #spill(): Promise<void> {
    const rows = [...this.#waiting.values()].flatMap(({ side, entry, serials }) =>
      serials.map((serial): Row => [`${placeOf(entry)} ${side} ${padded(serial)}`, JSON.stringify(entry)]),
    );
    this.#waiting.clear();
    this.#bytes = 0;
    if (rows.length > 0) await this.#store.write(PART, rows);
  }
}

/** Turns a run's output into entries. */
export function entryOutput(
  entries: EntryMaker,
  add: (entry: Entry) => void,
  flush: () => Promise<void>,
): BoundedOutput {
  return {
    shows: 'values',
    write: (topic, event, value, formatter, isText) =>
      add(entries.ofOutput(topic, event, value, formatter !== undefined, isText)),
    deadLetter: (letter) => add(entries.ofDeadLetter(letter)),
    flush,
  };
}

/** A file is known by its name, since the two sides may take it for different topics. */
function placeOf({ output, origin: { topic, partition, offset, file } }: Entry): string {
  const input = file === undefined ? `${topic}/${padded(partition)}` : encodeURIComponent(file);
  return `${encodeURIComponent(output)}/${input}/${padded(offset)}`;
}

function padded(number: number): string {
  return String(number).padStart(16, '0');
}
