import { setTimeout as sleep } from 'node:timers/promises';
import { unlessAborted } from '../../src/async/abort.js';
import { messageOf } from '../../src/errors.js';
import { BROKER_FAULTS } from './broker-faults.js';
import type { Cluster } from './cluster.js';
import { type Scene, SESSION_TIMEOUT } from './fault.js';
import { INPUTS, Load, PARTITIONS } from './load.js';
import { type Application, Member } from './member.js';
import {
  differences,
  type Input,
  imbalances,
  isSettled,
  type Output,
  readOutput,
  sizeOf,
  timerOutput,
  totalsAreRight,
} from './output.js';
import { type Planned, planOf } from './plan.js';
import { until } from './until.js';
import { Wire } from './wire.js';

const MEMBERS = 3;
/** Two inputs, the four partitions of a source, seven repartitions that are as wide as that, and a sink. */
const TASKS = 2 * PARTITIONS + 8 * 4 + 1;
/** As a multiple of the time that a read took, so that on a busy machine reading does not starve the members. */
const READ_PAUSE = 2;

const QUIET = 3000;

export interface Settings extends Pick<Application, 'command' | 'folder'> {
  readonly slack: number;
  /** Whether idle time fires timers: in a lull of one partition, and at the end. That takes longer than the slack. */
  readonly idles: boolean;
  readonly only: readonly string[] | undefined;
  /** How many times a seed draws its faults. */
  readonly rounds: number;
}

export interface Verdict {
  readonly seed: number;
  /** The kinds of the faults that took effect. */
  readonly fired: readonly string[];
  readonly problems: readonly string[];
  readonly counts: Readonly<Record<'inputs' | 'outputs' | 'fromTimers' | 'aborted', number>>;
  readonly longestDelay: number;
}

/** One seed: an application that suffers its faults under load, and is then compared with a calm run. */
export class Trial {
  readonly #wire: Wire;
  readonly #load: Load;
  readonly #application: Application;
  readonly #members: Member[] = [];
  readonly #retired = new Set<Member>();
  readonly #victims = new Set<Member>();
  readonly #fired: string[] = [];
  readonly #problems: string[] = [];
  /** Aborts once a member keeps dying, since all further waiting would be in vain. */
  readonly #broken = new AbortController();

  constructor(
    private readonly seed: number,
    private readonly cluster: Cluster,
    private readonly settings: Settings,
  ) {
    const id = `seed-${seed}`;
    const input = `input-${seed}`;
    this.#wire = new Wire(id);
    const flags = [
      `--brokers=${cluster.intercept(id, this.#wire.hook)}`,
      `--slack=${settings.slack}ms`,
      `--session-timeout=${SESSION_TIMEOUT}ms`,
      `--standbys=${seed % 2}`,
      // All state is then read back from RocksDB after each commit.
      ...(seed % 3 === 0 ? ['--cache-mb=0'] : []),
    ];
    const onBroken = (): void => this.#broken.abort(new Error('A member keeps dying.'));
    this.#application = { command: settings.command, folder: settings.folder, id, input, flags, onBroken };
    this.#load = new Load(cluster.kafka, input, settings.folder);
  }

  /** Resolves once every member is at work. */
  async begin(): Promise<void> {
    const { id, input } = this.#application;
    // The first stage's output must be as wide as its input, or a partition would have two writers.
    for (const topic of [...INPUTS.map((name) => `${input}.${name}`), `${id}.entries`, `${id}-calm.entries`])
      await this.cluster.kafka.ask('createTopic', { topic, partitions: PARTITIONS, replicas: 3 });
    await Promise.all(Array.from({ length: MEMBERS }, () => this.#wire.commits(this.#addMember())));
    const { slack, idles } = this.settings;
    this.#load.start(this.seed, idles ? slack + 10_000 : 0);
  }

  async suffer(): Promise<void> {
    // There must be state to lose.
    await sleep(4000);
    await Promise.all(
      planOf(this.seed, this.settings).map(async (lane) => {
        for (const planned of lane) await this.#inflict(planned);
      }),
    );
  }

  /** Call it when no trial on the cluster has faults left, or the calm run would not be calm. */
  async judge(): Promise<Verdict> {
    const { kafka } = this.cluster;
    const { id, input: prefix } = this.#application;
    await this.#load.stop();
    if (!this.settings.idles) await this.#load.tick();
    const input = { logs: await kafka.read(`${prefix}.logs`), shipments: await kafka.read(`${prefix}.shipments`) };

    const calmId = `${id}-calm`;
    const calmMember = new Member({ ...this.#application, id: calmId, flags: [`--brokers=${kafka.brokers}`] }, 'm1');
    const logs = calmMember.watch();
    calmMember.start();
    await logs('read', ({ task }) => task);
    const calm = await this.#finish(calmId, [calmMember], input);
    const output = await this.#finish(id, this.#members, input);

    const problems = [...this.#problems, ...differences(output, calm)];
    const timers = timerOutput(output);
    for (const [step, count] of timers) if (count === 0) problems.push(`No timer of ${step} fired.`);
    const { longestDelay } = this.#load;
    if (longestDelay >= this.settings.slack) problems.push(`An input was ${longestDelay} ms late. Raise --slack.`);
    const counts = {
      inputs: sizeOf(input),
      outputs: sizeOf(output),
      fromTimers: timers.reduce((sum, [, count]) => sum + count, 0),
      aborted: sizeOf(await readOutput(kafka, id, this.settings.folder, 'read_uncommitted')) - sizeOf(output),
    };
    return { seed: this.seed, fired: this.#fired, problems, counts, longestDelay };
  }

  #addMember(): Member {
    const workers = this.seed % 4 === 2 && this.#members.length === 0 ? 2 : 1;
    const member = new Member(this.#application, `m${this.#members.length + 1}`, workers);
    this.#members.push(member);
    member.start();
    return member;
  }

  async #inflict({ kind, fault, below }: Planned): Promise<void> {
    const say = (text: string): void => console.log(`${new Date().toISOString()} seed ${this.seed}, ${kind}: ${text}`);
    await sleep(below(2000));
    const isOnBroker = kind in BROKER_FAULTS;
    const free = this.#members.filter((member) => !this.#retired.has(member) && !this.#victims.has(member));
    const victim = free[below(free.length)] as Member;
    if (!isOnBroker) this.#victims.add(victim);
    try {
      const { signal } = this.#broken;
      await unlessAborted(this.#wire.commits(victim), signal);
      const evidence = fault(this.#sceneOf(victim, below));
      // Other seeds need the broker back, whatever has become of this one.
      say(isOnBroker ? await evidence : `on ${victim.name}, ${await unlessAborted(evidence, signal)}`);
      this.#fired.push(kind);
    } catch (error) {
      say(`FAILED. ${messageOf(error)}`);
      this.#problems.push(`${kind} did not go as planned. ${messageOf(error)}`);
    } finally {
      if (!isOnBroker) this.#victims.delete(victim);
    }
  }

  #sceneOf(victim: Member, below: Scene['below']): Scene {
    const heldByOthers = (): number => new Set(this.#members.flatMap((it) => (it === victim ? [] : it.tasks))).size;
    return {
      cluster: this.cluster,
      wire: this.#wire,
      input: this.#load.prefix,
      victim,
      below,
      addMember: () => this.#addMember(),
      retireVictim: () => void this.#retired.add(victim),
      takenOver: () =>
        until(`the others to take over`, () => heldByOthers() === TASKS && `the others took all ${TASKS} tasks`),
    };
  }

  /** Waits until every line has come out, for as long as the output grows. */
  async #drain(id: string, members: readonly Member[], input: Input): Promise<void> {
    for (let size = 0; ; ) {
      const output = await until('more output', async () => {
        if (members.some(({ isBroken }) => isBroken)) this.#broken.signal.throwIfAborted();
        const started = performance.now();
        const found = await readOutput(this.cluster.kafka, id, this.settings.folder);
        if (!isSettled(input, found)) await sleep(READ_PAUSE * (performance.now() - started));
        return sizeOf(found) > size && found;
      });
      size = sizeOf(output);
      if (!isSettled(input, output)) continue;
      // No line's number shows whether the tables have had all their changes.
      await sleep(QUIET);
      const later = await readOutput(this.cluster.kafka, id, this.settings.folder);
      if (sizeOf(later) === size) return;
    }
  }

  /** Lets members run until every line has come out, stops them, and gives all that they wrote. */
  async #finish(id: string, members: readonly Member[], input: Input): Promise<Output> {
    await this.#drain(id, members, input).catch((error: unknown) => {
      this.#problems.push(`${id}: ${messageOf(error)}`);
    });
    await Promise.all(members.map((member) => member.end('SIGTERM')));
    const output = await readOutput(this.cluster.kafka, id, this.settings.folder);
    if (!totalsAreRight(output)) this.#problems.push(`${id}: its totals do not count its joined rows.`);
    const some = (numbers: readonly string[]): string => `${numbers.length} (${numbers.slice(0, 3).join(' ')})`;
    this.#problems.push(
      ...members.flatMap(({ deaths }) => deaths.map((death) => `${id}: ${death}`)),
      ...imbalances(input, output).map(
        ({ step, missing, extra }) => `${id}: of its lines, ${step} lost ${some(missing)} and repeated ${some(extra)}.`,
      ),
    );
    return output;
  }
}
