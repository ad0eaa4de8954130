import { type ChildProcess, execFile, type StdioOptions, spawn } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { sharedController } from '../../src/async/abort.js';
import { type Address, parseAddress } from '../../src/kafka/client/address.js';
import { ensureTopic } from '../../src/kafka/client/admin.js';
import { Cluster } from '../../src/kafka/client/cluster.js';
import { allOffsets, offsetAt } from '../../src/kafka/client/offsets.js';
import { createLogger } from '../../src/log.js';
import { Broker } from '../broker/broker.js';
import { compiledClassPath, missingTool } from '../broker/jars.js';
import { type Figures, sum, timeLap } from './lap.js';

const PARTITIONS = 8;
export const signal: AbortSignal = sharedController().signal;
export const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** How the workload's records are wrapped and compressed. */
export interface InputKind {
  readonly envelope?: 'plain' | 'fluent-bit';
  readonly codec?: string;
}

/** One real broker, with a workload in the topic "logs", on which runners take their laps. */
export class BenchCluster {
  /** How many records the workload has. */
  total = 0;
  readonly cluster: Cluster;

  /** `course` starts the names of the workload's and the peer's Java classes. */
  static async use(
    course: string,
    records: number,
    work: (bench: BenchCluster) => Promise<void>,
    input: InputKind = {},
  ): Promise<void> {
    const missing = process.platform === 'linux' ? missingTool() : "Linux's /proc";
    if (missing) throw new Error(`The benchmark needs ${missing}.`);
    const classPath = await compiledClassPath(
      ['Harness', 'Envelope', 'Latency', `${course}Workload`, `${course}Job`].map((name) => here(`${name}.java`)),
    );
    const bench = new BenchCluster(await Broker.start(), course, records, classPath, input);
    try {
      for (const topic of course === 'Tables' ? ['logs', 'logs.customers'] : ['logs']) await bench.create(topic);
      if (records > 0) bench.total = Number(await bench.workload('load', 'logs'));
      await work(bench);
    } finally {
      bench.cluster.close();
      await bench.broker.destroy();
    }
  }

  private constructor(
    readonly broker: Broker,
    private readonly course: string,
    private readonly records: number,
    private readonly classPath: string,
    private readonly input: InputKind,
  ) {
    this.cluster = new Cluster({ brokers: [parseAddress(broker.address) as Address] }, 'bench', createLogger());
  }

  async create(name: string, partitions = PARTITIONS): Promise<void> {
    await ensureTopic(this.cluster, { name, partitions, replicas: 1 }, signal);
  }

  workload(action: string, topic: string): Promise<string> {
    return this.#run([`${this.course}Workload`, action, this.broker.address, topic, this.records]);
  }

  /** Runs a class whose first argument is the broker, and gives what it prints. */
  java(name: string, ...args: (string | number)[]): Promise<string> {
    return this.#run([name, this.broker.address, ...args]);
  }

  streams(id: string, input = 'logs', ...flags: string[]): ChildProcess {
    const args = [`${this.course}Job`, this.broker.address, id, input, join(this.broker.folder, id)];
    return spawn('java', ['-XX:+UseParallelGC', '-Xmx512m', ...flags, ...this.#java, ...args], { stdio: 'inherit' });
  }

  /** The job reads its id from BENCH_ID, and its input topic from BENCH_INPUT. */
  millrace(
    id: string,
    [command, job, ...flags]: readonly string[],
    stdio: StdioOptions = 'inherit',
    input = 'logs',
  ): ChildProcess {
    const { address, folder } = this.broker;
    const env = {
      ...process.env,
      BENCH_ID: id,
      BENCH_INPUT: input,
      MILLRACE_LOG_LEVEL: 'warn',
      MILLRACE_STATE_DIR: join(folder, id),
    };
    const args = [here('../../dist/cli/main.js'), `${command}`, here(`${job}`), '--brokers', address, ...flags];
    return spawn(process.execPath, args, { stdio, env, cwd: folder });
  }

  /** Times a runner through the workload, and checks its output. With a repartition topic, each stage counts for half. */
  async lap(id: string, start: () => ChildProcess, repartition?: string): Promise<Figures> {
    await this.create(`${id}.out`);
    const topics = repartition ? ['logs', id + repartition] : ['logs'];
    const figures = await timeLap(start(), this.total, async () => {
      const done = await Promise.all(topics.map((topic) => this.committed(id, topic)));
      return sum(done.map((each) => Math.min(each, this.total))) / done.length;
    });
    report(id, figures, await this.workload('verify', `${id}.out`));
    return figures;
  }

  /** The sum of a group's offsets in a topic. With `ends`, no partition counts beyond its own. */
  async committed(group: string, topic: string, ends: readonly number[] = []): Promise<number> {
    const offsets = [...(await allOffsets(this.cluster, group, signal))].filter(([name]) =>
      name.startsWith(`${topic}/`),
    );
    return sum(
      offsets.map(([name, { offset }]) => Math.min(offset, ends[Number(name.slice(topic.length + 1))] ?? offset)),
    );
  }

  /** The last stable offset of each partition. */
  async ends(topic: string): Promise<number[]> {
    const [info] = await this.cluster.lookUp([topic]);
    return Promise.all(
      info?.leaders.map((_, partition) => offsetAt(this.cluster, { topic, partition }, 'stable', signal)) ?? [],
    );
  }

  async stored(topic: string): Promise<number> {
    return sum(await this.ends(topic));
  }

  async #run(args: readonly (string | number)[]): Promise<string> {
    return (await promisify(execFile)('java', [...this.#java, ...args.map(String)])).stdout.trim();
  }

  get #java(): string[] {
    const { envelope = 'plain', codec = 'none' } = this.input;
    return [
      `-Denvelope=${envelope}`,
      `-Dcodec=${codec}`,
      '-Dorg.slf4j.simpleLogger.defaultLogLevel=error',
      '-cp',
      this.classPath,
    ];
  }
}

export function report(name: string, figures: Figures, remark = ''): void {
  const [clock, cpu, mib] = Object.values(figures).map((n) => Math.round(n).toLocaleString('en-US').padStart(8));
  console.log(`${name.padEnd(12)}${clock} records/s ${cpu} records/CPU s ${mib} MiB ${remark}`);
}
