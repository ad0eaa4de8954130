import { keyText } from '../event/key.js';
import type { SourceStep } from '../topology/graph.js';
import { seal } from './state/state-value.js';
import type { SourceReader } from './steps/source.js';
import type { Input } from './task/host.js';

/** All rows of the global tables, in memory. Every task of a runner shares them. */
export class GlobalRows {
  readonly #tables = new Map<string, Map<string, unknown>>();

  of(step: SourceStep['name']): Map<string, unknown> {
    const rows = this.#tables.get(step) ?? new Map<string, unknown>();
    this.#tables.set(step, rows);
    return rows;
  }

  /** Applies one record of a table's topic. It throws if that cannot be read, and the row then stays as it was. */
  update(reader: SourceReader, input: Input): void {
    const { key, record } = reader.read(input);
    const rows = this.of(reader.step.name);
    if (record === null) rows.delete(keyText(key) as string);
    // Frozen, since every event that it is joined to shares it.
    else rows.set(keyText(key) as string, seal(record).value);
  }
}
