import { freePort } from '../broker/ports.js';
import { BenchCluster } from './bench-cluster.js';
import { type Figures, ratioOf } from './lap.js';
import type { Settings } from './race.js';

const LAPS = 5;

/** What --http costs while it is scraped every second. */
export function timeMonitor({ records }: Settings): Promise<void> {
  return BenchCluster.use('Traces', records, async (bench) => {
    const port = await freePort();
    const [off, on]: [Figures[], Figures[]] = [[], []];
    let scrapes = 0;
    const scrape = (): Promise<unknown> =>
      fetch(`http://127.0.0.1:${port}/metrics`)
        .then((answer) => answer.text())
        .then(
          () => scrapes++,
          () => {},
        );
    const scraper = setInterval(scrape, 1000).unref();
    for (let lap = 0; lap < LAPS; lap++) {
      off.push(await bench.lap(`off-${lap}`, () => bench.millrace(`off-${lap}`, ['run', 'traces-job.ts'])));
      on.push(
        await bench.lap(`on-${lap}`, () => bench.millrace(`on-${lap}`, ['run', 'traces-job.ts', '--http', `${port}`])),
      );
    }
    clearInterval(scraper);
    console.log(
      `With --http and ${scrapes} scrapes: ${ratioOf(on, off, 'perCpuSecond')} the records for each CPU second.`,
    );
  });
}
