import { setTimeout as sleep } from 'node:timers/promises';
import { BenchCluster, report } from './bench-cluster.js';
import { type Figures, ratioOf, stop, usageOf } from './lap.js';
import type { Settings } from './race.js';
import { Rig } from './rig.js';
import { sessionRecord } from './session-records.js';

/** Has no factor in common with any count of sessions that is a round number, so it shuffles them. */
const STRIDE = 7919;

/** Opens very many sessions, kills the member, and finishes them in another order. Then the same with fewer, and wider. */
export function timeState({ sessions }: Settings): Promise<void> {
  return BenchCluster.use('Sessions', 0, async (bench) => {
    const rig = new Rig(bench);
    async function lap(id: string, count: number, partitions: number): Promise<Figures> {
      const [input, output] = [`${id}.in`, `${id}.out`];
      for (const topic of [input, output]) await bench.create(topic, partitions);
      const start = (): ReturnType<BenchCluster['millrace']> =>
        bench.millrace(id, ['run', 'state-job.ts'], 'inherit', input);
      const finishOf = (n: number): [string, string] => sessionRecord((n * STRIDE) % count, 'done');
      await rig.send(input, 0, count, (n) => sessionRecord(n, 'start'));
      const opening = await rig.timeBoth(start(), id, input, count);
      report(`${id} open`, opening, `${Math.round((await rig.diskOf(id)) / 2 ** 20)} MiB on disk`);

      const killed = performance.now();
      const member = start();
      await rig.send(input, 0, 1, finishOf);
      while ((await bench.stored(output)) === 0) await sleep(50);
      const { mib } = usageOf(member);
      console.log(
        `${id} answers ${((performance.now() - killed) / 1000).toFixed(1)} s after kill -9, in ${Math.round(mib)} MiB`,
      );
      await stop(member);

      await rig.send(input, 1, count, finishOf);
      const closing = await rig.timeBoth(start(), id, input, count);
      const pairs = await rig.count(output);
      if (pairs !== count) throw new Error(`${output} has ${pairs} of ${count} sessions.`);
      report(`${id} close`, closing, 'every session paired');
      const together = (figure: 'perSecond' | 'perCpuSecond'): number =>
        2 / (1 / opening[figure] + 1 / closing[figure]);
      return {
        perSecond: together('perSecond'),
        perCpuSecond: together('perCpuSecond'),
        peakMib: Math.max(opening.peakMib, closing.peakMib),
      };
    }
    const few = await lap('few', sessions / 10, 8);
    const many = await lap('many', sessions, 8);
    const wide = await lap('wide', sessions, 256);
    const cost = (lower: Figures, higher: Figures): string =>
      `${ratioOf([lower], [higher], 'perSecond')} the time and ${ratioOf([lower], [higher], 'perCpuSecond')} the CPU`;
    console.log(`For each record, ten times the keys take ${cost(few, many)}, and 256 partitions ${cost(many, wide)}.`);
  });
}
