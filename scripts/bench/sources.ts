import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pack } from 'msgpackr';
import { freePort } from '../broker/ports.js';
import { BenchCluster, report } from './bench-cluster.js';
import { type Figures, ratioOf, timeLap } from './lap.js';
import type { Settings } from './race.js';

const CHUNK = 10_000;
const RECORDS = Array.from({ length: CHUNK }, (_, n) => ({
  log: `2026-03-01 10:00:00.123 INFO [http-${n % 200}] c.a.s.Orders - GET /orders/${(n * 7919) % 1e6} answered 200 in ${n % 900} ms\n`,
  stream: 'stdout',
  time: `2026-03-01T10:00:00.${String(n).padStart(9, '0')}Z`,
  kubernetes: {
    pod_name: `checkout-7d9f8c6b5-${n % 500}`,
    namespace_name: 'shop',
    container_name: 'app',
    host: 'node-7',
  },
}));
const LINES = Buffer.from(RECORDS.map((record) => `${JSON.stringify(record)}\n`).join(''));

/** Times how fast the sources commit to Kafka, while the same process copies what they bring to an output. */
export function timeSources({ records }: Settings): Promise<void> {
  return BenchCluster.use('Traces', records, async (bench) => {
    async function feed(id: string, chunks: number): Promise<Figures> {
      const member = bench.millrace(id, ['run', 'sources-job.ts']);
      const figures = await timeLap(member, chunks * CHUNK, () => bench.stored(`${id}.source.lines`));
      report(id, figures);
      return figures;
    }
    async function sweep(id: string, bytes: number): Promise<Figures> {
      const chunks = Math.ceil(bytes / LINES.length);
      await writeFile(join(bench.broker.folder, `${id}.jsonl`), Array(chunks).fill(LINES));
      return feed(id, chunks);
    }
    const race = await bench.lap('race', () => bench.millrace('race', ['run', 'traces-job.ts']));
    const port = await freePort();
    process.env.BENCH_PORT = `${port}`;
    const chunks = Math.ceil(records / CHUNK);
    const [forwarded] = await Promise.all([feed('forward', chunks), send(port, chunks)]);
    const [small, large] = [await sweep('sweep-250MB', 2.5e8), await sweep('sweep-5GB', 5e9)];
    console.log(
      `Of the race's rate: Forward ${ratioOf([forwarded], [race], 'perSecond')}, sweep ${ratioOf([large], [race], 'perSecond')}. ` +
        `The large file takes ${ratioOf([large], [small], 'peakMib')} the memory of the small one.`,
    );
  });
}

async function send(port: number, chunks: number): Promise<void> {
  const entries = Buffer.concat(RECORDS.map((record) => pack([Math.floor(Date.now() / 1000), record])));
  const socket = connect(port, '127.0.0.1').resume();
  if (!(await once(socket, 'connect').catch(() => false))) return sleep(200).then(() => send(port, chunks));
  socket.on('error', () => {});
  for (let n = 0; n < chunks; n++)
    if (!socket.write(pack(['app', entries, { chunk: `${n}` }]))) await once(socket, 'drain');
  socket.end();
}
