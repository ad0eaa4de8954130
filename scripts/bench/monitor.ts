import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../broker/broker.js';
import { type Figures, ratioOf, stop, usageOf } from './lap.js';
import type { Settings } from './race.js';
import { Track } from './track.js';

const LAPS = 5;
const [SETTLE, IDLE] = [15_000, 30_000];

/** What --http costs while it is scraped every second, and what a member costs with nothing to do. */
export function timeMonitor({ records }: Settings): Promise<void> {
  return Track.use('Traces', records, async (track) => {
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
      off.push(await track.lap(`off-${lap}`, () => track.millrace(`off-${lap}`, ['run', 'traces-job.ts'])));
      on.push(
        await track.lap(`on-${lap}`, () => track.millrace(`on-${lap}`, ['run', 'traces-job.ts', '--http', `${port}`])),
      );
    }
    clearInterval(scraper);
    console.log(
      `With --http and ${scrapes} scrapes: ${ratioOf(on, off, 'perCpuSecond')} the records for each CPU second.`,
    );

    await track.create('empty');
    for (const job of ['traces', 'sessions']) {
      const member = track.millrace(`idle-${job}`, ['run', `${job}-job.ts`, '--http', `${port}`], 'inherit', 'empty');
      await sleep(SETTLE);
      const before = usageOf(member).cpu;
      await sleep(IDLE);
      console.log(`Idle on ${job}: ${((100 * (usageOf(member).cpu - before)) / (IDLE / 1000)).toFixed(1)}% of a core.`);
      await stop(member);
    }
  });
}
