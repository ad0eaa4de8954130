import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../broker/ports.js';
import { BenchCluster } from './bench-cluster.js';
import { stop, usageOf } from './lap.js';

const JOBS = ['traces', 'sessions'];
const SETTLE = 15_000;
const MINUTES = 5;

/** What a member costs with nothing to do, minute by minute, since V8 goes on compiling for a while. */
export function timeIdle(): Promise<void> {
  return BenchCluster.use('Traces', 0, async (bench) => {
    const members = [];
    for (const job of JOBS)
      members.push(bench.millrace(`idle-${job}`, ['run', `${job}-job.ts`, '--http', `${await freePort()}`]));
    try {
      await sleep(SETTLE);
      for (let minute = 1; minute <= MINUTES; minute++) {
        const before = members.map((member) => usageOf(member).cpu);
        await sleep(60_000);
        const shares = members.map((member, n) => (100 * (usageOf(member).cpu - (before[n] as number))) / 60);
        console.log(
          `Minute ${minute}: ${shares.map((share, n) => `${JOBS[n]} ${share.toFixed(1)}%`).join(', ')} of a core.`,
        );
      }
    } finally {
      await Promise.all(members.map(stop));
    }
  });
}
