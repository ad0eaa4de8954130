import type { Lag } from '../../monitor/observed.js';
import type { Source, SourceContext } from '../../topology/connector.js';

/** With so many records or bytes waiting, a source is being slowed down, and more waits where it cannot be seen. */
const [MANY_RECORDS, MANY_BYTES] = [20_000, 4 * 1024 * 1024];
/** A source that is slowed down fills its buffer again within this time. */
const REFILLS_WITHIN = 1000;

/** How far a service is behind one of its sources. With no broker, there is no end offset to ask for. */
export class SourceLag {
  /** For each call of `commit` that is under way, oldest first: the time of its oldest record. */
  readonly #waiting = new Set<{ readonly time: number }>();
  #records = 0;
  #bytes = 0;
  #slowed = { since: 0, at: 0 };

  get figures(): Lag {
    const [oldest] = this.#waiting;
    const since = Math.min(oldest?.time ?? Infinity, this.#noteSlowing() ?? Infinity);
    return { records: this.#records, seconds: Math.max(0, Date.now() - since) / 1000 };
  }

  /** Gives the same source, with what it hands over measured. */
  measuring(source: Source<unknown>): Source<unknown> {
    const run: Source['run'] = (context) =>
      source.run({ ...context, commit: (...given) => this.#commit(context, ...given) });
    return { name: source.name, run };
  }

  #commit(context: SourceContext, ...[records, positions]: Parameters<SourceContext['commit']>): Promise<void> {
    const committed = context.commit(records, positions);
    const count = records.length;
    if (count === 0) return committed;
    const call = { time: Math.min(Date.now(), records[0]?.timestamp ?? Infinity) };
    const bytes = records.reduce((sum, { value }) => sum + value.length, 0);
    this.#waiting.add(call);
    this.#add(count, bytes);
    const settle = (): void => {
      this.#waiting.delete(call);
      this.#add(-count, -bytes);
    };
    committed.then(settle, settle);
    return committed;
  }

  #add(records: number, bytes: number): void {
    const wasSlowed = this.#noteSlowing() !== undefined;
    this.#records += records;
    this.#bytes += bytes;
    if (!wasSlowed) this.#slowed.since = Date.now();
  }

  /** Gives since when the source has been slowed down, if it still is. */
  #noteSlowing(): number | undefined {
    if (this.#records >= MANY_RECORDS || this.#bytes >= MANY_BYTES) this.#slowed.at = Date.now();
    return Date.now() - this.#slowed.at < REFILLS_WITHIN ? this.#slowed.since : undefined;
  }
}
