import { BenchCluster } from './bench-cluster.js';
import { median, stop } from './lap.js';
import type { Settings } from './race.js';

const [WARM_UP, SECONDS] = [20, 20];

/** At a tenth of Millrace's full load, times each line from its producer to a reader of committed output. */
export function timeLatency({ records, laps }: Settings): Promise<void> {
  return BenchCluster.use('Traces', records, async (bench) => {
    const full = await bench.lap('full-load', () => bench.millrace('full-load', ['run', 'traces-job.ts']));
    const rate = Math.round(full.perSecond / 10);
    const starts = {
      streams: (id: string) => bench.streams(id, `${id}.in`, '-Duntuned=true'),
      millrace: (id: string) => bench.millrace(id, ['run', 'traces-job.ts'], 'inherit', `${id}.in`),
    };
    const worst = { streams: [] as number[], millrace: [] as number[] };
    for (let lap = 0; lap < laps; lap++) {
      for (const name of ['streams', 'millrace'] as const) {
        const id = `${name}-${lap}`;
        for (const topic of [`${id}.in`, `${id}.out`]) await bench.create(topic);
        const runner = starts[name](id);
        const printed = await bench
          .java('Latency', `${id}.in`, `${id}.out`, rate, WARM_UP, SECONDS)
          .finally(() => stop(runner));
        const [half, most] = printed.split(' ').map(Number) as [number, number];
        console.log(`${id.padEnd(12)} median ${half} ms, 99th percentile ${most} ms`);
        worst[name].push(most);
      }
    }
    const [ours, theirs] = [median(worst.millrace), median(worst.streams)];
    console.log(
      `At ${rate} records/s, the 99th percentile is ${ours} ms against ${theirs} ms: ${(ours / theirs).toFixed(2)}×.`,
    );
  });
}
