import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { partitionOfText } from '../../src/event/partition.js';
import { formatMilliseconds } from '../../src/event/time.js';
import { BenchCluster } from './bench-cluster.js';
import { stop } from './lap.js';
import { type Input, Rig } from './rig.js';

/** By partition, in milliseconds. */
const FLUSH_EVERY = [1000, 2000, 3500, 5000];
const [TICK, LOGS_FOR, LEARNS_FOR] = [100, 40_000, 10_000];
/** Longer than the slowest shipper's slack, so that the last windows close. */
const QUIET = 12_000;

/** Compares a live run behind late shippers with its replay: at the default flags, and with the slack that prompt ones need. */
export function compareWithReplay(): Promise<void> {
  return BenchCluster.use('Sessions', 0, async (bench) => {
    const rig = new Rig(bench);
    const runs = { default: [], fixed: ['--slack', '500ms'] };
    await bench.create('late', FLUSH_EVERY.length);
    const members = Object.entries(runs).map(([id, flags]) =>
      bench.millrace(id, ['run', 'shippers-job.ts', '--log-level', 'error', ...flags], 'inherit', 'late'),
    );
    try {
      for (const id of Object.keys(runs)) while ((await bench.stored(`${id}.changelog.late`)) === 0) await sleep(TICK);
      const start = await ship(rig);
      await sleep(QUIET);
      const range = ['--from', formatMilliseconds(start)];
      const replay = bench.millrace('default', ['replay', 'shippers-job.ts', ...range], 'pipe', 'late');
      const isCompared = (line: string): boolean => line !== '' && JSON.parse(line).time >= start + LEARNS_FOR;
      const wanted = (await text(replay.stdout as NodeJS.ReadableStream)).split('\n').filter(isCompared);
      for (const id of Object.keys(runs)) {
        const live = (await rig.values(`${id}.out`)).filter(isCompared);
        const same = wanted.filter((line) => live.includes(line)).length;
        console.log(`${id} slack: ${same} of the replay's ${wanted.length} outputs, and ${live.length - same} others`);
      }
    } finally {
      await Promise.all(members.map(stop));
    }
  });
}

/** Logs pairs whose halves go to different shippers, and stamps each line with its own time. Gives the time of the first. */
async function ship(rig: Rig): Promise<number> {
  const start = Date.now();
  const shippers = FLUSH_EVERY.map((every, partition) => ({ every, key: keyFor(partition), lines: [] as Input[] }));
  for (let tick = 0; tick * TICK <= LOGS_FOR; tick++) {
    const time = start + tick * TICK;
    await sleep(time - Date.now());
    for (const [n, { key, lines }] of shippers.entries()) {
      lines.push([key, JSON.stringify({ id: `${tick}-${n}`, status: 'start' }), time]);
      lines.push([key, JSON.stringify({ id: `${tick - 3}-${(n + 1) % shippers.length}`, status: 'done' }), time]);
    }
    const isLast = tick * TICK === LOGS_FOR;
    const due = shippers.flatMap(({ every, lines }) => (isLast || (tick * TICK) % every === 0 ? lines.splice(0) : []));
    await rig.send('late', 0, due.length, (n) => due[n] as Input);
  }
  return start;
}

function keyFor(partition: number): string {
  for (let n = 0; ; n++) if (partitionOfText(`host-${n}`, FLUSH_EVERY.length) === partition) return `host-${n}`;
}
