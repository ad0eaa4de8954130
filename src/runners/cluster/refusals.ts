import { createHash } from 'node:crypto';
import { MillraceError } from '../../errors.js';
import type { Key } from '../../event/event.js';
import type { RawRecord } from '../../event/raw-record.js';
import type { Refusal } from '../../kafka/client/producer.js';
import { BatchReader } from '../../kafka/wire/batch-reader.js';
import { isInternalTopic } from '../../topology/topics.js';

/** For each topic. A record is forgotten long after it has become a dead letter. */
const MOST_RECORDS = 100_000;

/** What a topic has shown that it will not take, beyond what its settings say. */
export class LearnedLimits {
  /** Set if it refuses timestamps, so that records are stamped now. */
  stampsNow = false;
  /** A batch that is refused with no record named is split, until the record at fault is alone. */
  batchBytes = Infinity;
  /** By a digest of their keys and values: what the broker said. */
  readonly #records = new Map<string, string>();

  /** Throws if the topic has refused such a record. */
  check(key: Key, value: Key): void {
    const reason = this.#records.size === 0 ? undefined : this.#records.get(digestOf(key, value));
    if (reason) throw new MillraceError('REFUSED', `${reason}. Change the record, or what the topic demands.`);
  }

  learn({ code, message, batch, indexes }: Refusal): void {
    if (code === 'INVALID_TIMESTAMP' && !this.stampsNow) {
      this.stampsNow = true;
      return;
    }
    const records: RawRecord[] = [];
    const bytes = new BatchReader(batch).readInto(records, Infinity, -Infinity);
    const blamed = records.length === 1 ? records : indexes.flatMap((index) => records[index] ?? []);
    if (blamed.length === 0) this.batchBytes = Math.floor(bytes / 2);
    // It was alone, so batches need not stay that small to find it.
    else if (indexes.length === 0) this.batchBytes *= 2;
    for (const { key, value } of blamed) this.#records.set(digestOf(key, value), message);
    for (const oldest of this.#records.keys()) {
      if (this.#records.size <= MOST_RECORDS) break;
      this.#records.delete(oldest);
    }
  }
}

/** Makes sure that a transaction which a topic has refused is not tried in the same form for ever. */
export class Refusals {
  /** Only for the topics that have refused something. */
  readonly #learned = new Map<string, LearnedLimits>();
  readonly #refusedAt = new Map<string, number>();

  constructor(private readonly id: string) {}

  of(topic: string): LearnedLimits | undefined {
    return this.#learned.get(topic);
  }

  /** Throws if no dead letter can help. The next epoch reads the topic's settings again, which mends most refusals. */
  learn(refusal: Refusal): void {
    const { topic, code, message } = refusal;
    const isFirst = performance.now() - (this.#refusedAt.get(topic) ?? -Infinity) > 60_000;
    this.#refusedAt.set(topic, performance.now());
    if (isFirst) return;
    if (isInternalTopic(this.id, topic))
      throw new MillraceError(code, `${message}. That topic is Millrace's own. Lift what it demands of its records.`);
    const learned = this.of(topic) ?? new LearnedLimits();
    this.#learned.set(topic, learned);
    learned.learn(refusal);
  }
}

function digestOf(key: Key, value: Key): string {
  const hash = createHash('sha256').update(key === null ? '-' : `${Buffer.byteLength(key)}:`);
  return hash
    .update(key ?? '')
    .update(value ?? '')
    .digest('base64');
}
