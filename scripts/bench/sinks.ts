import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { BenchCluster, report } from './bench-cluster.js';
import { type Figures, ratioOf, Stopwatch, stop } from './lap.js';
import type { Settings } from './race.js';

const LATENCY = 200;
const MOST_RECORDS = 600_000;
/** Of a lap, once all its input is in the queue. */
const SECONDS = 10;

/** Times a sink with one partition and with eight, against a service that takes 200 ms for each batch of 500. */
export function timeSinks({ records, laps }: Settings): Promise<void> {
  return BenchCluster.use('Traces', Math.min(records, MOST_RECORDS), async (bench) => {
    let received = 0;
    const service = createServer(async (request, response) => {
      const [body] = await Promise.all([text(request).catch(() => ''), sleep(LATENCY)]);
      received += body.split('\n').length - 1;
      response.end();
    });
    await once(service.listen(0, '127.0.0.1'), 'listening');
    process.env.BENCH_URL = `http://127.0.0.1:${(service.address() as AddressInfo).port}`;

    async function lap(partitions: number, n: number): Promise<Figures> {
      const id = `sink-${partitions}-${n}`;
      process.env.BENCH_PARTITIONS = `${partitions}`;
      const member = bench.millrace(id, ['run', 'sinks-job.ts']);
      const [watch, before] = [new Stopwatch(member), received];
      const delivered = async (): Promise<number> => received - before;
      try {
        await watch.until(() => bench.committed(id, 'logs'), bench.total);
        const start = await watch.until(delivered, 0);
        await sleep(1000 * SECONDS);
        const end = await watch.until(delivered, 0);
        if (end.done > 0.8 * bench.total) throw new Error('The queue ran low. Give more --records.');
        const figures = watch.figures(end.done - start.done, start, end);
        report(id, figures);
        return figures;
      } finally {
        await stop(member);
      }
    }

    try {
      const [one, eight]: [Figures[], Figures[]] = [[], []];
      for (let n = 1; n <= laps; n++) {
        one.push(await lap(1, n));
        eight.push(await lap(8, n));
      }
      console.log(`Eight partitions deliver ${ratioOf(eight, one, 'perSecond')} what one does.`);
    } finally {
      service.close().closeAllConnections();
    }
  });
}
