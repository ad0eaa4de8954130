import type { ChildProcess } from 'node:child_process';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { TransactionalProducer } from '../../src/kafka/client/producer.js';
import { readTopic } from '../../src/kafka/read-range.js';
import { DEFAULT_MAX_BYTES } from '../../src/kafka/record-size.js';
import { Outbox } from '../../src/runners/cluster/outbox.js';
import { type BenchCluster, signal } from './bench-cluster.js';
import { type Figures, type Sample, Stopwatch, stop, sum } from './lap.js';

const RECORDS_PER_SEND = 50_000;

export type Input = [key: string, value: string, timestamp?: number];

/** Feeds a member that combines sessions, and watches it from outside. */
export class Rig {
  #producer: TransactionalProducer | undefined;

  constructor(private readonly bench: BenchCluster) {}

  /** Writes the records with these numbers. */
  async send(name: string, from: number, to: number, recordOf: (n: number) => Input): Promise<void> {
    const [info] = await this.bench.cluster.lookUp([name]);
    const limits = { maxBytes: DEFAULT_MAX_BYTES, compacted: false, maxAhead: Infinity, maxBehind: Infinity };
    const topic = { name, id: '', partitions: info?.leaders.length ?? 1, tombstoneRetention: 0, ...limits };
    this.#producer ??= await TransactionalProducer.start(this.bench.cluster, 'bench', signal);
    for (let n = from; n < to; ) {
      const outbox = new Outbox();
      for (const end = Math.min(to, n + RECORDS_PER_SEND); n < end; n++) {
        const [key, value, timestamp] = recordOf(n);
        outbox.now = Date.now();
        outbox.addSourced(topic, { key, value, timestamp });
      }
      await this.#producer.commit({ writes: outbox.take() }, signal);
    }
  }

  async count(topic: string): Promise<number> {
    let count = 0;
    for await (const { records } of readTopic(this.bench.cluster, topic, 'stable', signal)) count += records.length;
    return count;
  }

  async values(topic: string): Promise<string[]> {
    const values: string[] = [];
    for await (const { records } of readTopic(this.bench.cluster, topic, 'stable', signal))
      values.push(...records.map(({ value }) => String(value)));
    return values;
  }

  async diskOf(id: string): Promise<number> {
    const folder = join(this.bench.broker.folder, id, id);
    const names = await readdir(folder).catch(() => []);
    const files = await Promise.all(names.map((name) => stat(join(folder, name)).catch(() => undefined)));
    return sum(files.map((file) => file?.size ?? 0));
  }

  /** Times a combine from its first commit until both its stages have committed all the input. Then it is killed. */
  async timeBoth(member: ChildProcess, id: string, input: string, count: number): Promise<Figures> {
    const { bench } = this;
    const watch = new Stopwatch(member);
    try {
      const start = await watch.until(() => bench.committed(id, input), (await bench.committed(id, input)) + 1);
      return watch.figures(count, start, await this.drained(watch, id, input));
    } finally {
      await stop(member);
    }
  }

  /** Waits until a combine has committed all that its input now holds. */
  async drained(watch: Stopwatch, id: string, input: string): Promise<Sample> {
    const { bench } = this;
    const endOf = async (topic: string): Promise<Sample> => {
      // Each partition counts only up to its present end, or watermarks in some would stand in for records in others.
      const ends = await bench.ends(topic);
      return watch.until(() => bench.committed(id, topic, ends), sum(ends));
    };
    await endOf(input);
    return endOf(`${id}.repartition.combine.input`);
  }
}
