import type * as Template from '../../src/operators/patterns/template.js';
import { BenchCluster, report } from './bench-cluster.js';
import { type Figures, median, ratioOf, timeLap } from './lap.js';
import type { Settings } from './race.js';

const [LINES, ROUNDS] = [4000, 41];

/** Runs the race on Fluent Bit's records, with its own step and with `kubernetes()` in that step's place. */
export function timeKubernetes(settings: Settings): Promise<void> {
  async function work(bench: BenchCluster): Promise<void> {
    async function lapOf(job: string, lap: number): Promise<Figures> {
      const id = `${job}-${lap}`;
      await bench.create(`${id}.out`);
      const runner = bench.millrace(id, ['run', `${job}-job.ts`, ...settings.flags]);
      const figures = await timeLap(runner, bench.total, () => bench.committed(id, 'logs'));
      report(id, figures);
      return figures;
    }
    const [plain, whole]: [Figures[], Figures[]] = [[], []];
    for (let lap = 0; lap < settings.laps; lap++) {
      plain.push(await lapOf('traces', lap));
      whole.push(await lapOf('kubernetes', lap));
    }
    const [byClock, byCpu] = [ratioOf(whole, plain, 'perSecond'), ratioOf(whole, plain, 'perCpuSecond')];
    console.log(`kubernetes() against detectExceptions(): ${byClock} by the clock, ${byCpu} by CPU.`);
  }
  return BenchCluster.use('Traces', settings.records, work, { ...settings, envelope: 'fluent-bit' });
}

const USERS = ['ada', 'grace', 'linus', 'ken', 'barbara'];
const ORDINARY: readonly ((n: number) => string)[] = [
  (n) =>
    `2026-03-01 10:00:00.${n % 1000} INFO [http-${n % 200}] c.e.s.Orders - GET /orders/${n} answered 200 in ${n % 900} ms`,
  (n) => `Accepted publickey for ${USERS[n % 5]} from 192.0.2.${n % 250} port ${40_000 + n} ssh2`,
  (n) => `level=info msg="lease renewed" holder=worker-${n % 40} ttl=30s attempt=${n % 3} namespace=shop`,
  (n) =>
    `198.51.100.${n % 250} - - [01/Mar/2026:10:00:00 +0000] "GET /search?q=${n}&page=2 HTTP/1.1" 200 ${n} "-" "shop-app/4.2"`,
];
/** Each is repeated to the length that is wanted. */
const LONG = { words: 'the cart is empty ', numbers: '12 ', 'one word': 'a', quotes: 'a="\\', pairs: 'a=' };

/** Times the pattern of an ordinary line, and of lines that grow tenfold. */
export async function timePatterns(): Promise<void> {
  const built = new URL('../../dist/operators/patterns/template.js', import.meta.url);
  const { patternOf }: typeof Template = await import(built.href);
  function microseconds(given: readonly string[]): number {
    // As text comes from Kafka or a file: in one piece.
    const lines = given.map((line) => Buffer.from(line).toString());
    const rounds = Array.from({ length: ROUNDS }, () => {
      const started = performance.now();
      for (const line of lines) patternOf(line);
      return (1000 * (performance.now() - started)) / lines.length;
    });
    return median(rounds);
  }
  const ordinary = Array.from({ length: LINES }, (_, n) => ORDINARY[n % ORDINARY.length]?.(n) as string);
  console.log(`An ordinary line: ${microseconds(ordinary).toFixed(2)} µs`);
  for (const [name, part] of Object.entries(LONG)) {
    const times = [1e3, 1e4, 1e5, 1e6].map((length) => microseconds([''.padEnd(length, part)]).toFixed(0));
    console.log(`${name.padEnd(10)} of 1 kB, 10 kB, 100 kB and 1 MB: ${times.join(', ')} µs`);
  }
}
