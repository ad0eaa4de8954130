import type { SourceContext, SourceRecord } from '../topology/connector.js';

const MAX_PENDING = 12 * 1024 * 1024;
/** What a record costs in memory beside its bytes. */
const RECORD_OVERHEAD = 200;

/** Lets a source read on while its earlier records are being committed, up to a budget. */
export class SourceBuffer {
  /** Resolves once all that has been sent so far is committed. */
  committed: Promise<void> = Promise.resolve();
  readonly #pending: Promise<void>[] = [];
  #bytes = 0;

  constructor(private readonly context: SourceContext) {}

  get isFull(): boolean {
    return this.#bytes >= MAX_PENDING;
  }

  /** Takes the records at once, and resolves when there is room for more. */
  async send(...[records, positions]: Parameters<SourceContext['commit']>): Promise<void> {
    const bytes = sizeOf(records);
    this.#bytes += bytes;
    this.committed = this.context.commit(records, positions).then(() => {
      this.#bytes -= bytes;
      this.#pending.shift();
    });
    // A failed commit ends the run, and is reported there.
    this.committed.catch(() => {});
    this.#pending.push(this.committed);
    while (this.isFull) await this.#pending[0];
  }
}

function sizeOf(records: readonly SourceRecord[]): number {
  let bytes = RECORD_OVERHEAD;
  for (const { value } of records) bytes += value.length + RECORD_OVERHEAD;
  return bytes;
}
