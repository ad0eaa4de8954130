import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { NO_MEMBER } from '../../src/kafka/append.js';
import { TransactionalProducer } from '../../src/kafka/client/producer.js';
import { Outbox } from '../../src/kafka/outbox.js';
import { readTopic } from '../../src/kafka/read-range.js';
import { DEFAULT_MAX_BYTES } from '../../src/kafka/record-size.js';
import { signal, type Track } from './track.js';

const RECORDS_PER_SEND = 50_000;
const ALL_BUT_CLOCKS = 0.99;
const SLACK_AND_COMMIT = 2000;

/** Feeds a member that combines sessions, and watches it from outside. */
export class Pit {
  #producer: TransactionalProducer | undefined;
  readonly #ends = new Map<string, { at: number; end: number }>();

  constructor(private readonly track: Track) {}

  /** Writes the records with these numbers. */
  async send(
    name: string,
    from: number,
    to: number,
    recordOf: (n: number) => [key: string, value: string],
  ): Promise<void> {
    const [info] = await this.track.cluster.lookUp([name]);
    const limits = { maxBytes: DEFAULT_MAX_BYTES, compacted: false, maxAhead: Infinity, maxBehind: Infinity };
    const topic = { name, id: '', partitions: info?.leaders.length ?? 1, tombstoneRetention: 0, ...limits };
    this.#producer ??= await TransactionalProducer.start(this.track.cluster, 'bench', signal);
    for (let n = from; n < to; ) {
      const outbox = new Outbox();
      for (const end = Math.min(to, n + RECORDS_PER_SEND); n < end; n++) {
        const [key, value] = recordOf(n);
        outbox.addSourced(topic, { key, value });
      }
      await this.#producer.commit({ membership: NO_MEMBER, offsets: [], writes: outbox.take() }, signal);
    }
  }

  async count(topic: string): Promise<number> {
    let count = 0;
    for await (const { records } of readTopic(this.track.cluster, topic, 'stable', signal)) count += records.length;
    return count;
  }

  async diskOf(id: string): Promise<number> {
    const folder = join(this.track.broker.folder, id, id);
    const names = await readdir(folder).catch(() => []);
    const files = await Promise.all(names.map((name) => stat(join(folder, name)).catch(() => undefined)));
    return files.reduce((sum, file) => sum + (file?.size ?? 0), 0);
  }

  /** How many of `count` records have gone through both stages of a combine, after so many earlier ones. */
  async bothStages(id: string, input: string, count: number, earlier: number): Promise<number> {
    const topic = `${id}.repartition.combine.input`;
    const [first, second] = [await this.#shareDone(id, input), await this.#shareDone(id, topic)];
    // Shares and not offsets, since those count markers and clock messages too.
    const through = (share: number): number => Math.max(0, share * (count + earlier) - earlier);
    return first === 1 && second > ALL_BUT_CLOCKS ? count : (through(first) + through(first * second)) / 2;
  }

  /** Waits until a combine has committed all that its input now holds. */
  async drained(id: string, input: string): Promise<void> {
    for (const topic of [input, `${id}.repartition.combine.input`]) {
      const end = await this.track.stored(topic);
      while ((await this.track.committed(id, topic)) < end) await sleep(100);
      await sleep(SLACK_AND_COMMIT);
    }
  }

  async #shareDone(group: string, topic: string): Promise<number> {
    // Asking for the ends of very many partitions is work for the broker, so they are kept for a while.
    const known = this.#ends.get(topic);
    const seen =
      known && performance.now() - known.at < 1000
        ? known
        : { at: performance.now(), end: await this.track.stored(topic) };
    this.#ends.set(topic, seen);
    return Math.min(1, (await this.track.committed(group, topic)) / (seen.end || 1));
  }
}
