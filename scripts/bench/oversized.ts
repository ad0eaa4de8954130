import { ensureTopic } from '../../src/kafka/client/admin.js';
import { batchOf } from '../../test/kafka/support/batches.js';
import { produceBatch } from '../../test/kafka/support/produce.js';
import { BenchCluster, signal } from './bench-cluster.js';
import { Stopwatch, stop } from './lap.js';
import { Rig } from './rig.js';

const NEIGHBOUR = '{"neighbour":true}';
const many = (length: number, make: (n: number) => string): string[] => Array.from({ length }, (_, n) => make(n));

const INPUTS: Record<string, () => string[]> = {
  'JSON that is nested 12 million deep': () => [`{"a":${'['.repeat(12e6)}${']'.repeat(12e6)}}`],
  'a record of 100 MB': () => [`{"log":"${'x'.repeat(100e6)}"}`],
  'a record of a million fields': () => [`{${many(1e6, (n) => `"f${n}":1`)}}`],
  'a batch of 400 MB': () => many(400_000, (n) => `{"n":${n},"log":"${'GET /orders 200 '.repeat(61)}"}`),
};

/** What a member spends on a gzip batch that holds such input between two ordinary records, once it has started. */
export function weighOversized(): Promise<void> {
  return BenchCluster.use('Sessions', 0, async (bench) => {
    for (const [n, [name, make]] of Object.entries(INPUTS).entries()) {
      const [id, input] = [`oversized-${n}`, `oversized-${n}.in`];
      const configs = { 'max.message.bytes': 100e6, 'retention.ms': -1 };
      await ensureTopic(bench.cluster, { name: input, partitions: 1, replicas: 1, configs }, signal);
      const records = [NEIGHBOUR, ...make(), NEIGHBOUR].map((value) => ({ value }));
      const batch = batchOf('gzip', records);
      const member = bench.millrace(id, ['run', 'oversized-job.ts', '--log-level', 'error'], 'inherit', input);
      const watch = new Stopwatch(member);
      try {
        const started = await watch.until(() => bench.stored(`${id}.changelog.${input}`), 1);
        await produceBatch(bench.broker.address, input, batch);
        const done = await watch.until(() => bench.committed(id, input), records.length);
        if ((await new Rig(bench).count(`${id}.out`)) !== 2) throw new Error(`A neighbour of ${name} is missing.`);
        const { peakMib } = watch.figures(1, started, done);
        console.log(`${name}: ${(done.cpu - started.cpu).toFixed(1)} CPU s, and ${Math.round(peakMib)} MiB`);
      } finally {
        await stop(member);
      }
    }
  });
}
