import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { type Address, parseAddress } from '../../src/kafka/client/address.js';
import { ensureTopic } from '../../src/kafka/client/admin.js';
import { Cluster } from '../../src/kafka/client/cluster.js';
import { stableOffsets } from '../../src/kafka/client/offsets.js';
import { createLogger } from '../../src/log.js';
import { Broker } from '../broker/broker.js';
import { compiledClassPath, missingTool } from '../broker/jars.js';
import { type Figures, median, timeLap } from './lap.js';

const PARTITIONS = 8;
const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

interface Course {
  /** Starts the names of its two Java classes. */
  readonly java: string;
  readonly topology: string;
  /** For each runner, what its repartition topic adds to its id. */
  readonly repartitions?: Readonly<Record<string, string>>;
}

export const COURSES: Readonly<Record<string, Course>> = {
  traces: { java: 'Traces', topology: 'traces-job.ts' },
  sessions: {
    java: 'Sessions',
    topology: 'sessions-job.ts',
    repartitions: { streams: '-ids-repartition', millrace: '.repartition.combine.input' },
  },
};

/** Races Millrace against tuned Kafka Streams on one real broker. */
export async function race(course: Course, records: number, lapCount: number): Promise<void> {
  const missing = process.platform === 'linux' ? missingTool() : "Linux's /proc";
  if (missing) {
    console.error(`The benchmark needs ${missing}.`);
    process.exit(1);
  }

  const classPath = await compiledClassPath(
    ['Harness', `${course.java}Workload`, `${course.java}Job`].map((name) => here(`${name}.java`)),
  );
  const java = ['-Dorg.slf4j.simpleLogger.defaultLogLevel=error', '-cp', classPath];
  const broker = await Broker.start();
  const cluster = new Cluster([parseAddress(broker.address) as Address], 'bench', createLogger());
  const { signal } = new AbortController();

  const runners: Record<string, (id: string, state: string) => ChildProcess> = {
    streams: (id, state) =>
      spawn(
        'java',
        ['-XX:+UseParallelGC', '-Xmx512m', ...java, `${course.java}Job`, broker.address, id, 'logs', state],
        {
          stdio: 'inherit',
        },
      ),
    millrace: (id, state) =>
      spawn(
        process.execPath,
        [
          here('../../dist/cli/main.js'),
          'run',
          here(course.topology),
          '--brokers',
          broker.address,
          '--state-dir',
          state,
        ],
        { stdio: 'inherit', env: { ...process.env, BENCH_ID: id, MILLRACE_LOG_LEVEL: 'warn' } },
      ),
  };

  async function workload(action: 'load' | 'verify', topic: string): Promise<string> {
    return (
      await promisify(execFile)('java', [
        ...java,
        `${course.java}Workload`,
        action,
        broker.address,
        topic,
        String(records),
      ])
    ).stdout;
  }

  async function committed(group: string, topic: string): Promise<number> {
    const partitions = Array.from({ length: PARTITIONS }, (_, partition) => ({ topic, partition }));
    const offsets = await stableOffsets(cluster, group, partitions, signal);
    return [...offsets.values()].reduce((sum, { offset }) => sum + offset, 0);
  }

  try {
    await ensureTopic(cluster, { name: 'logs', partitions: PARTITIONS, replicas: 1 }, signal);
    const total = Number(await workload('load', 'logs'));
    const laps: (Figures & { name: string })[] = [];
    for (let lap = 0; lap < lapCount; lap++) {
      for (const [name, start] of Object.entries(runners)) {
        const id = `${name}-${lap}`;
        await ensureTopic(cluster, { name: `${id}.out`, partitions: PARTITIONS, replicas: 1 }, signal);
        // With two stages, each counts for half.
        const topics = course.repartitions ? ['logs', id + course.repartitions[name]] : ['logs'];
        async function progress(): Promise<number> {
          const done = await Promise.all(topics.map((topic) => committed(id, topic)));
          return done.reduce((sum, each) => sum + Math.min(each, total), 0) / done.length;
        }
        const figures = await timeLap(start(id, join(broker.folder, id)), total, progress);
        const verdict = await workload('verify', `${id}.out`);
        laps.push({ name, ...figures });
        const [clock, cpu, mib] = Object.values(figures).map((n) => Math.round(n).toLocaleString('en-US').padStart(8));
        console.log(`${name.padEnd(9)}${clock} records/s ${cpu} records/CPU s ${mib} MiB, ${verdict.trim()}`);
      }
    }
    const of = (name: string, figure: keyof Figures): number =>
      median(laps.filter((lap) => lap.name === name).map((lap) => lap[figure]));
    const ratio = (figure: keyof Figures): string => `${(of('millrace', figure) / of('streams', figure)).toFixed(2)}×`;
    console.log(
      `Against tuned Kafka Streams: ${ratio('perSecond')} by the clock, ${ratio('perCpuSecond')} by CPU, ` +
        `${ratio('peakMib')} the memory.`,
    );
  } finally {
    cluster.close();
    await broker.destroy();
  }
}
