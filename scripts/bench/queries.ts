import { Agent, get } from 'node:http';
import { freePort } from '../broker/ports.js';
import { BenchCluster } from './bench-cluster.js';
import { type Figures, ratioOf } from './lap.js';
import type { Settings } from './race.js';

const PER_SECOND = 1000;
const REPARTITION = '.repartition.combine.input';

/** What a thousand queries a second cost a member that works through a backlog, and how long they take meanwhile. */
export function timeQueries({ records, laps }: Settings): Promise<void> {
  return BenchCluster.use('Sessions', records, async (bench) => {
    const port = await freePort();
    const lap = (id: string): Promise<Figures> =>
      bench.lap(id, () => bench.millrace(id, ['run', 'sessions-job.ts', '--http', `${port}`]), REPARTITION);
    const [quiet, asked]: [Figures[], Figures[]] = [[], []];
    const waits: number[] = [];
    for (let n = 0; n < laps; n++) {
      quiet.push(await lap(`quiet-${n}`));
      const asking = ask(port, records / 2, waits);
      asked.push(await lap(`asked-${n}`).finally(() => clearInterval(asking)));
    }
    waits.sort((a, b) => a - b);
    const [median, tail] = [0.5, 0.99].map((rank) => waits[Math.floor(rank * waits.length)]?.toFixed(0));
    console.log(`${waits.length} answers: the median took ${median} ms, and the 99th percentile ${tail} ms.`);
    const [clock, cpu] = [ratioOf(asked, quiet, 'perSecond'), ratioOf(asked, quiet, 'perCpuSecond')];
    console.log(`With them the pipeline has ${clock} its speed by the clock, and ${cpu} by CPU.`);
  });
}

/** Asks at a fixed rate, however slow the answers are. Those from before the member was ready are not counted. */
function ask(port: number, sessions: number, waits: number[]): NodeJS.Timeout {
  const agent = new Agent({ keepAlive: true, maxSockets: 400 });
  const started = performance.now();
  let [sent, readyAt] = [0, Infinity];
  return setInterval(() => {
    for (; sent < ((performance.now() - started) * PER_SECOND) / 1000; sent++) {
      // Until then it asks now and then, to find out.
      if (readyAt === Infinity && sent % 200 !== 0) continue;
      const id = BigInt.asUintN(64, BigInt((sent * 7919) % sessions) * 0x9e3779b97f4a7c15n);
      const at = performance.now();
      const request = get({
        host: '127.0.0.1',
        port,
        agent,
        path: `/state/combine?key=${id.toString(16).padStart(16, '0')}`,
      });
      request
        .on('error', () => {})
        .on('response', (response) => {
          response.resume();
          if (at > readyAt) waits.push(response.statusCode === 503 ? Infinity : performance.now() - at);
          else if (response.statusCode !== 503) readyAt = Math.min(readyAt, performance.now());
        });
    }
  }, 5);
}
