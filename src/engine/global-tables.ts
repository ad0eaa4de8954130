import { MillraceError, messageOf } from '../errors.js';
import type { Origin } from '../event/event.js';
import { keyText } from '../event/key.js';
import { nameOf } from '../event/partition.js';
import type { SourceStep } from '../topology/graph.js';
import { type DeadLetter, deadLetter, rawContent } from './dead-letter.js';
import { seal } from './state/state-value.js';
import { type InputSettings, SourceReader } from './steps/source.js';
import type { Input, TaskHost } from './task/host.js';
import { needOf } from './task/preparation.js';

/** Applies records of one partition to the global tables that read it. */
export type TableLoader = (inputs: readonly Input[]) => Promise<void>;

/** All rows of the global tables, in memory. Every task of a runner shares them. */
export class GlobalTables {
  readonly #tables = new Map<string, Map<string, unknown>>();

  constructor(private readonly settings: InputSettings & Pick<TaskHost, 'meet' | 'warn'>) {}

  of(step: SourceStep['name']): Map<string, unknown> {
    const rows = this.#tables.get(step) ?? new Map<string, unknown>();
    this.#tables.set(step, rows);
    return rows;
  }

  /**
   * Undefined if none of the sources is a global table. A row that cannot be read stays as it was. Every member reads a
   * topic at every start, so a dead letter would be repeated without end: only input that is read once can `reject` it.
   */
  loaderOf(
    sources: readonly SourceStep[],
    input: Omit<Origin, 'offset'>,
    reject?: (letter: DeadLetter) => void,
  ): TableLoader | undefined {
    const { settings } = this;
    const readers = sources.flatMap((step) => (step.table?.global ? new SourceReader(step, input, settings) : []));
    if (readers.length === 0) return undefined;
    return async (rows) => {
      for (const row of rows) {
        for (const reader of readers) {
          const { name } = reader.step;
          const need = reader.prepares ? needOf(name, reader.prepare, row) : undefined;
          if (need) await settings.meet(need);
          try {
            if (reader.takes(row)) this.#update(reader, row);
          } catch (error) {
            if (reject) reject(deadLetter(name, error, reader.envelopeOf(row), rawContent(row.value ?? '')));
            else settings.warn(name, skipped(input, error));
          }
        }
      }
    };
  }

  #update(reader: SourceReader, input: Input): void {
    const { key, record } = reader.read(input);
    const rows = this.of(reader.step.name);
    if (record === null) rows.delete(keyText(key) as string);
    // Frozen, since every event that it is joined to shares it.
    else rows.set(keyText(key) as string, seal(record).value);
  }
}

function skipped(input: Omit<Origin, 'offset'>, error: unknown): string {
  const cause = error instanceof MillraceError ? error.code : messageOf(error);
  return `a row in ${nameOf(input)} is skipped, since it fails with ${cause}. Write that row again.`;
}
