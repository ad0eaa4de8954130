import type { ChildProcess } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { BenchCluster, report } from './bench-cluster.js';
import { type Figures, ratioOf, Stopwatch, stop } from './lap.js';
import type { Settings } from './race.js';

/** In seconds. Output that has not grown for so long is whole, which the check of its rows then shows. */
const QUIET = 5;

/** Races a foreign-key join against tuned Kafka Streams. */
export function timeTables({ records, laps, flags }: Settings): Promise<void> {
  return BenchCluster.use('Tables', records, async (bench) => {
    const [theirs, ours]: [Figures[], Figures[]] = [[], []];
    for (let n = 0; n < laps; n++) {
      const [peer, own] = [`streams-${n}`, `millrace-${n}`];
      theirs.push(await lap(bench, peer, () => bench.streams(peer)));
      ours.push(await lap(bench, own, () => bench.millrace(own, ['run', 'tables-job.ts', ...flags])));
    }
    const [clock, cpu, memory] = (['perSecond', 'perCpuSecond', 'peakMib'] as const).map((it) =>
      ratioOf(ours, theirs, it),
    );
    console.log(`Against tuned Kafka Streams: ${clock} by the clock, ${cpu} by CPU, ${memory} the memory.`);
  });
}

/** The runners' stages differ, so a lap lasts from the first commit of input to the last output. */
async function lap(bench: BenchCluster, id: string, start: () => ChildProcess): Promise<Figures> {
  await bench.create(`${id}.out`);
  const runner = start();
  const watch = new Stopwatch(runner);
  try {
    const first = await watch.until(() => bench.committed(id, 'logs'), 1);
    let last = await watch.until(() => bench.committed(id, 'logs'), bench.total);
    for (let now = last; now.seconds - last.seconds < QUIET; ) {
      now = await watch.until(() => sleep(100).then(() => bench.stored(`${id}.out`)), 0);
      if (now.done !== last.done) last = now;
    }
    const figures = watch.figures(bench.total, first, last);
    report(id, figures, await bench.workload('verify', `${id}.out`));
    return figures;
  } finally {
    await stop(runner);
  }
}
