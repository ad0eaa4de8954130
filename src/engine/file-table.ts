import { MillraceError, messageOf } from '../errors.js';
import { counted } from '../event/describe.js';
import type { SourceStep } from '../topology/graph.js';
import { SourceReader } from './steps/source.js';
import { applyRow } from './table-row.js';
import type { Input, TaskHost } from './task/host.js';

/** Reads the files of global tables. */
export interface TableFiles {
  /** A text that changes with the file, and whether the file may be in the middle of being written. */
  versionOf(step: SourceStep): Promise<{ readonly text: string; readonly isSettled: boolean }>;
  rowsOf(step: SourceStep): AsyncIterable<readonly Input[]>;
}

const CHECK_EVERY = 1000;

function faultOf(error: unknown): string {
  const hasNoKey = error instanceof MillraceError && error.code === 'NO_KEY';
  return hasNoKey ? 'It has no key. Set "by" to its field, spelt as in the file, capitals included.' : messageOf(error);
}

/** Keeps a global table's rows equal to those of its file. A version that cannot be read changes nothing. */
export class FileTable {
  readonly #path: string;
  #version: string | undefined;
  #checkedAt = -Infinity;
  #checking: Promise<void> | undefined;

  constructor(
    private readonly step: SourceStep,
    private readonly rows: Map<string, unknown>,
    private readonly files: TableFiles,
    private readonly warn: TaskHost['warn'],
  ) {
    this.#path = step.table?.file?.path as string;
  }

  /** Gives a promise if it is time to look at the file. That rejects only if the table has never been read. */
  refresh(): Promise<void> | undefined {
    if (this.#checking || performance.now() - this.#checkedAt < CHECK_EVERY) return this.#checking;
    this.#checking = this.#check()
      .catch((error: unknown) => {
        if (this.#checkedAt > -Infinity)
          this.warn(this.step.name, `it keeps the rows that it has. ${messageOf(error)}`);
        else throw new MillraceError('BAD_TABLE_FILE', `Step "${this.step.name}": ${messageOf(error)}`);
      })
      .then(() => {
        this.#checkedAt = performance.now();
      })
      .finally(() => {
        this.#checking = undefined;
      });
    return this.#checking;
  }

  async #check(): Promise<void> {
    const { files, step, rows } = this;
    const isFirst = this.#checkedAt === -Infinity;
    const { text, isSettled } = await files.versionOf(step);
    if (!isFirst && (text === this.#version || !isSettled)) return;
    this.#version = text;
    const fresh = await this.#read();
    if (!isFirst && (await files.versionOf(step)).text !== text) return;
    rows.clear();
    for (const [key, row] of fresh) rows.set(key, row);
  }

  async #read(): Promise<Map<string, unknown>> {
    const { step } = this;
    const fresh = new (this.rows.constructor as MapConstructor)<string, unknown>();
    const reader = new SourceReader(step, { topic: step.name, partition: 0, file: this.#path }, {});
    let [skipped, firstFault] = [0, ''];
    for await (const inputs of this.files.rowsOf(step)) {
      for (const input of inputs) {
        try {
          if (reader.takes(input)) applyRow(fresh, reader, input);
        } catch (error) {
          if (skipped++ === 0) firstFault = `${this.#path}:${input.offset}: ${faultOf(error)}`;
        }
      }
    }
    if (skipped > 0 && fresh.size === 0) throw new Error(`No row can be read. The first is at ${firstFault}`);
    if (skipped > 0) this.warn(step.name, `it skips ${counted(skipped, 'row')}. The first is at ${firstFault}`);
    // A list may well be emptied, but a failed export looks the same.
    if (fresh.size === 0) this.warn(step.name, `${this.#path} has no rows, so nothing will match.`);
    return fresh;
  }
}
