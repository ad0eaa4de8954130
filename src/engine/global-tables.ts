import { MillraceError, messageOf } from '../errors.js';
import type { Origin } from '../event/event.js';
import { nameOf } from '../event/partition.js';
import type { SourceStep, Topology } from '../topology/graph.js';
import { CidrRows } from './cidr-rows.js';
import { type DeadLetter, deadLetter, rawContent } from './dead-letter.js';
import { FileTable, type TableFiles } from './file-table.js';
import { type InputSettings, SourceReader } from './steps/source.js';
import { applyRow } from './table-row.js';
import type { Input, TaskHost } from './task/host.js';
import { needOf } from './task/preparation.js';

/** Applies records of one partition to the global tables that read it. */
export type TableLoader = (inputs: readonly Input[]) => Promise<void>;

export interface TableSettings extends InputSettings, Pick<TaskHost, 'meet' | 'warn'> {
  readonly tableFiles: TableFiles;
}

/** All rows of the global tables, in memory. Every task of a runner shares them. */
export class GlobalTables {
  readonly #tables = new Map<string, Map<string, unknown>>();
  readonly #files: FileTable[] = [];

  constructor(
    { steps }: Topology,
    private readonly settings: TableSettings,
  ) {
    for (const step of steps) {
      if (step.kind !== 'source') continue;
      if (step.table?.match === 'cidr') this.#tables.set(step.name, new CidrRows());
      if (step.table?.file)
        this.#files.push(new FileTable(step, this.of(step.name), settings.tableFiles, settings.warn));
    }
  }

  /** Gives a promise if the file of a table must be looked at before work goes on. */
  readonly refresh = (): Promise<unknown> | undefined => {
    const reads = this.#files.length === 0 ? [] : this.#files.flatMap((table) => table.refresh() ?? []);
    return reads.length === 0 ? undefined : Promise.all(reads);
  };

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
            if (reader.takes(row)) applyRow(this.of(name), reader, row);
          } catch (error) {
            if (reject) reject(deadLetter(name, error, reader.envelopeOf(row), rawContent(row.value ?? '')));
            else settings.warn(name, skipped(input, error));
          }
        }
      }
    };
  }
}

function skipped(input: Omit<Origin, 'offset'>, error: unknown): string {
  const cause = error instanceof MillraceError ? error.code : messageOf(error);
  return `a row in ${nameOf(input)} is skipped, since it fails with ${cause}. Write that row again.`;
}
