import { setTimeout as sleep } from 'node:timers/promises';
import { BenchCluster } from './bench-cluster.js';
import { median, Stopwatch, stop, usageOf } from './lap.js';
import type { Settings } from './race.js';
import { Rig } from './rig.js';
import { sessionRecord } from './session-records.js';

const PER_SECOND = 1000;
/** In seconds. A session that finishes does so after this long. */
const LASTS = 20;

/** Runs for a long time on ever-new keys, of which every other finishes and the rest expire. */
export function soak({ minutes }: Settings): Promise<void> {
  return BenchCluster.use('Sessions', 0, async (bench) => {
    const rig = new Rig(bench);
    const member = bench.millrace('soak', ['run', 'state-job.ts']);
    const samples: { memory: number; disk: number }[] = [];
    const started = performance.now();
    try {
      for (let second = 0; second < 60 * minutes; second++) {
        await sleep(started + 1000 * second - performance.now());
        const [first, due] = [second * PER_SECOND, Math.max(0, second - LASTS) * PER_SECOND];
        await rig.send('logs', first, first + PER_SECOND, (n) => sessionRecord(n, 'start'));
        if (second >= LASTS) await rig.send('logs', 0, PER_SECOND / 2, (n) => sessionRecord(due + 2 * n, 'done'));
        if (member.exitCode !== null) throw new Error(`The member exited with ${member.exitCode}.`);
        samples.push({ memory: usageOf(member).mib, disk: (await rig.diskOf('soak')) / 2 ** 20 });
      }
      await rig.drained(new Stopwatch(member), 'soak', 'logs');
    } finally {
      await stop(member);
    }
    for (let sixth = 0; sixth < 6; sixth++) {
      const some = samples.slice((sixth * samples.length) / 6, ((sixth + 1) * samples.length) / 6);
      const [memory, disk] = (['memory', 'disk'] as const).map((figure) => {
        const values = some.map((sample) => sample[figure]);
        return `${figure} ${Math.round(median(values))} MiB, at most ${Math.round(Math.max(...values))}`;
      });
      console.log(`Up to minute ${Math.round(((sixth + 1) * minutes) / 6)}: ${memory}; ${disk}`);
    }
    console.log(`${await rig.count('soak.out')} sessions paired, of ${((60 * minutes - LASTS) * PER_SECOND) / 2}.`);
  });
}
