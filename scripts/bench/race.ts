import { BenchCluster } from './bench-cluster.js';
import { type Figures, ratioOf } from './lap.js';

export interface Settings {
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

/** Races Millrace against tuned Kafka Streams on one real broker. */
export function race(course: keyof typeof COURSES, { records, laps, flags }: Settings): Promise<void> {
  const { job, repartitions } = COURSES[course];
  return BenchCluster.use(course, records, async (bench) => {
    const [theirs, ours]: [Figures[], Figures[]] = [[], []];
    for (let lap = 0; lap < laps; lap++) {
      const [peer, own] = [`streams-${lap}`, `millrace-${lap}`];
      theirs.push(await bench.lap(peer, () => bench.streams(peer), repartitions[0]));
      ours.push(await bench.lap(own, () => bench.millrace(own, ['run', job, ...flags]), repartitions[1]));
    }
    const ratio = (figure: keyof Figures): string => ratioOf(ours, theirs, figure);
    console.log(
      `Against tuned Kafka Streams: ${ratio('perSecond')} by the clock, ${ratio('perCpuSecond')} by CPU, ` +
        `${ratio('peakMib')} the memory.`,
    );
  });
}
