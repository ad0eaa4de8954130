import { BenchCluster, type InputKind, report } from './bench-cluster.js';
import { type Figures, ratioOf, timeLap } from './lap.js';

export interface Settings extends InputKind {
  readonly records: number;
  readonly laps: number;
  /** How many are open at once, for the large state. */
  readonly sessions: number;
  /** Of the soak. */
  readonly minutes: number;
  /** For `millrace run`. */
  readonly flags: readonly string[];
}

const COURSES = {
  Traces: { job: 'traces-job.ts', repartitions: [] },
  Sessions: { job: 'sessions-job.ts', repartitions: ['-ids-repartition', '.repartition.combine.input'] },
};

/** Races Millrace against tuned Kafka Streams on one real broker, and against itself when it only copies. */
export function race(course: keyof typeof COURSES, settings: Settings): Promise<void> {
  const { job, repartitions } = COURSES[course];
  const { records, laps, flags } = settings;
  async function work(bench: BenchCluster): Promise<void> {
    const [theirs, ours, limit]: [Figures[], Figures[], Figures[]] = [[], [], []];
    for (let lap = 0; lap < laps; lap++) {
      const [peer, own] = [`streams-${lap}`, `millrace-${lap}`];
      theirs.push(await bench.lap(peer, () => bench.streams(peer), repartitions[0]));
      ours.push(await bench.lap(own, () => bench.millrace(own, ['run', job, ...flags]), repartitions[1]));
      if (course === 'Traces') limit.push(await copyLap(bench, `copy-${lap}`, flags));
    }
    const speeds = (base: Figures[]): string =>
      `${ratioOf(ours, base, 'perSecond')} by the clock, ${ratioOf(ours, base, 'perCpuSecond')} by CPU`;
    console.log(`Against tuned Kafka Streams: ${speeds(theirs)}, ${ratioOf(ours, theirs, 'peakMib')} the memory.`);
    if (limit.length > 0) console.log(`Against copying with no parsing: ${speeds(limit)}.`);
  }
  return BenchCluster.use(course, records, work, settings);
}

async function copyLap(bench: BenchCluster, id: string, flags: readonly string[]): Promise<Figures> {
  await bench.create(`${id}.out`);
  const runner = bench.millrace(id, ['run', 'copy-job.ts', ...flags]);
  const figures = await timeLap(runner, bench.total, () => bench.committed(id, 'logs'));
  report(id, figures);
  return figures;
}
