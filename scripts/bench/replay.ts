import type { ChildProcess } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { BenchCluster, report } from './bench-cluster.js';
import { type Figures, ratioOf, timeLap } from './lap.js';
import type { Settings } from './race.js';

/** The two are close, so it takes more laps than a race to tell them apart. */
const LAPS = 5;
/** A lap ends here. The rest of the output stays unread, which keeps the process there to be measured. */
const TIMED_SHARE = 0.95;

/** Times a replay against the live run on the race's input, and weighs its memory against that for ten times as much. */
export async function timeReplay({ records }: Settings): Promise<void> {
  const [live, replays]: [Figures[], Figures[]] = [[], []];
  let bytesPerRecord = 0;
  await BenchCluster.use('Traces', records, async (bench) => {
    const [first, second] = [await outputOf(bench), await outputOf(bench)];
    if (first.digest !== second.digest) throw new Error('Two replays gave different output.');
    bytesPerRecord = first.bytes / bench.total;
    for (let lap = 0; lap < LAPS; lap++) {
      live.push(await bench.lap(`live-${lap}`, () => bench.millrace(`live-${lap}`, ['run', 'traces-job.ts'])));
      replays.push(await replayLap(bench, `replay-${lap}`, bytesPerRecord));
    }
  });
  await BenchCluster.use('Traces', 10 * records, async (bench) => {
    const large = await replayLap(bench, 'replay-10×', bytesPerRecord);
    console.log(
      `Against the live run: ${ratioOf(replays, live, 'perSecond')} by the clock, ` +
        `${ratioOf(replays, live, 'perCpuSecond')} by CPU. ` +
        `Ten times the input takes ${ratioOf([large], replays, 'peakMib')} the memory.`,
    );
  });
}

function start(bench: BenchCluster): ChildProcess & { stdout: Readable } {
  const child = bench.millrace('replay', ['replay', 'traces-job.ts'], ['ignore', 'pipe', 'inherit']);
  return child as ChildProcess & { stdout: Readable };
}

async function outputOf(bench: BenchCluster): Promise<{ bytes: number; digest: string }> {
  const [child, hash] = [start(bench), createHash('sha256')];
  let bytes = 0;
  child.stdout.on('data', (chunk: Buffer) => {
    bytes += chunk.length;
    hash.update(chunk);
  });
  const [code] = await once(child, 'close');
  if (code !== 0) throw new Error(`The replay exited with ${code}.`);
  return { bytes, digest: hash.digest('hex') };
}

/** A replay commits nothing, so the size of its output shows how far it has got. */
async function replayLap(bench: BenchCluster, name: string, bytesPerRecord: number): Promise<Figures> {
  const [child, goal] = [start(bench), TIMED_SHARE * bench.total];
  let done = 0;
  child.stdout.on('data', (chunk: Buffer) => {
    done += chunk.length / bytesPerRecord;
    if (done >= goal) child.stdout.pause();
  });
  const figures = await timeLap(child, goal, async () => done);
  child.stdout.destroy();
  report(name, figures);
  return figures;
}
