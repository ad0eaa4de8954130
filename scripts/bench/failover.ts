import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Fetcher } from '../../src/kafka/client/fetcher.js';
import { describeGroup } from '../../src/runners/cluster/assignment/describe.js';
import { BenchCluster } from './bench-cluster.js';
import { stop } from './lap.js';
import type { Settings } from './race.js';
import { Rig } from './rig.js';
import { sessionRecord } from './session-records.js';

const PAIRS_PER_SEND = 50;
const SEND_EVERY = 100;
/** Eight before the repartition, and eight after. */
const TASKS = 16;
const CALM = 5000;
const STREAMS = ['num.standby.replicas=1', 'session.timeout.ms=10000', 'heartbeat.interval.ms=1000'];
/** Its standbys' lag cannot be seen from outside. */
const STREAMS_WARM_AFTER = 30_000;

type Change = 'restarts' | 'scaleOut' | 'scaleIn' | 'death';
type Start = (id: string, folder: string) => ChildProcess;

/** Stops, starts and kills members under load, with little state, with much, and with a standby too. Last, one of Kafka Streams dies. */
export function timeFailover({ sessions }: Settings): Promise<void> {
  return BenchCluster.use('Sessions', 0, async (bench) => {
    const ours =
      (...flags: string[]): Start =>
      (id, folder) =>
        bench.millrace(
          id,
          ['run', 'state-job.ts', '--state-dir', folder, '--log-level', 'error', ...flags],
          'inherit',
          `${id}.in`,
        );
    const theirs: Start = (id, folder) =>
      bench.streams(
        id,
        `${id}.in`,
        '-Duntuned=true',
        ...[...STREAMS, `state.dir=${folder}`].map((each) => `-Dstreams.${each}`),
      );
    await new Group(bench, 'little', ours()).putThrough(0, ['restarts', 'scaleOut', 'scaleIn', 'death']);
    await new Group(bench, 'much', ours()).putThrough(sessions, ['scaleOut']);
    const withStandby = new Group(bench, 'standby', ours('--standbys', '1'));
    await withStandby.putThrough(sessions, ['restarts', 'scaleOut', 'scaleIn', 'death']);
    await new Group(bench, 'streams', theirs).putThrough(sessions, ['death']);
  });
}

class Group {
  readonly #rig: Rig;
  readonly #members = new Map<string, ChildProcess>();
  /** Of the pairs that have not come out yet, by session. */
  readonly #sentAt = new Map<number, number>();
  #longestWait = 0;
  #isOver = false;

  constructor(
    private readonly bench: BenchCluster,
    private readonly id: string,
    private readonly start: Start,
  ) {
    this.#rig = new Rig(bench);
  }

  async putThrough(openSessions: number, changes: readonly Change[]): Promise<void> {
    const { bench, id } = this;
    for (const topic of [`${id}.in`, `${id}.out`]) await bench.create(topic);
    await this.#rig.send(`${id}.in`, 0, openSessions, (n) => sessionRecord(n, 'start'));
    const load = [this.#feed(openSessions), this.#read()];
    try {
      await this.#time('the start', () => ['a', 'b'].map((name) => this.#start(name)));
      console.log(`${id}: ${openSessions.toLocaleString('en-US')} open sessions`);
      await this.#time('calm', () => {});
      if (id === 'streams') await sleep(STREAMS_WARM_AFTER);
      for (const change of changes) await this[change]();
    } finally {
      this.#isOver = true;
      await Promise.all([...load, ...[...this.#members.values()].map(stop)]);
    }
  }

  async restarts(): Promise<void> {
    for (const name of ['a', 'b']) await this.#time('a restart', () => this.#end(name).then(() => this.#start(name)));
  }

  scaleOut(): Promise<void> {
    return this.#time('a scale-out', () => this.#start('c'));
  }

  scaleIn(): Promise<void> {
    return this.#time('a scale-in', () => this.#end('c'));
  }

  death(): Promise<void> {
    return this.#time('a death with its disk', async () => {
      await this.#end('b', 'SIGKILL');
      await rm(this.#folderOf('b'), { recursive: true });
    });
  }

  /** Makes a change, and waits until the group is even again and has caught up. */
  async #time(change: string, make: () => unknown): Promise<void> {
    this.#longestWait = 0;
    await make();
    for (let unsettledAt = performance.now(); performance.now() - unsettledAt < CALM; await sleep(200)) {
      const { state, members } = await describeGroup(this.bench.cluster, this.id).catch(() => ({
        state: '',
        members: [],
      }));
      const isEven =
        this.id === 'streams' || members.every(({ tasks }) => tasks.length >= Math.floor(TASKS / this.#members.size));
      const [oldest = Infinity] = this.#sentAt.values();
      if (state !== 'Stable' || members.length !== this.#members.size || !isEven || performance.now() - oldest > 2000)
        unsettledAt = performance.now();
    }
    if (change !== 'the start')
      console.log(`  ${change}: no pair waited more than ${(this.#longestWait / 1000).toFixed(1)} s`);
  }

  #folderOf(name: string): string {
    return join(this.bench.broker.folder, `${this.id}-${name}`);
  }

  #start(name: string): void {
    this.#members.set(name, this.start(this.id, this.#folderOf(name)));
  }

  async #end(name: string, signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    const member = this.#members.get(name) as ChildProcess;
    this.#members.delete(name);
    member.kill(signal);
    await once(member, 'exit');
  }

  async #feed(first: number): Promise<void> {
    for (let next = first; !this.#isOver; next += PAIRS_PER_SEND) {
      for (let n = next; n < next + PAIRS_PER_SEND; n++) this.#sentAt.set(n, performance.now());
      // Under one key, so that a finish cannot come before its start.
      await this.#rig.send(`${this.id}.in`, 2 * next, 2 * (next + PAIRS_PER_SEND), (n) => [
        `web-${n >> 1}`,
        sessionRecord(n >> 1, n % 2 === 0 ? 'start' : 'done')[1],
      ]);
      await sleep(SEND_EVERY);
    }
  }

  async #read(): Promise<void> {
    const topic = `${this.id}.out`;
    const [info] = await this.bench.cluster.lookUp([topic]);
    const fetcher = new Fetcher(this.bench.cluster);
    const spec = { topic, topicId: info?.id as string, offset: 0, onChange(): void {}, onGap(): void {} };
    const feeds = info?.leaders.map((_, partition) => fetcher.open({ ...spec, partition })) ?? [];
    for (; !this.#isOver; await sleep(20)) {
      for (const { value } of feeds.flatMap((feed) => feed.read(10_000))) {
        const { session } = JSON.parse(value as string);
        const sentAt = this.#sentAt.get(session);
        if (sentAt === undefined) throw new Error(`The session ${session} has come out twice.`);
        this.#sentAt.delete(session);
        this.#longestWait = Math.max(this.#longestWait, performance.now() - sentAt);
      }
    }
    fetcher.stop();
  }
}
