import { noCounts, settled } from '../../../engine/counts.js';
import type { SeriesFigures } from '../../../engine/series.js';
import type { Reading, StateQuery } from '../../../engine/state/state-reader.js';
import { MillraceError } from '../../../errors.js';
import { groupBy } from '../../../event/group-by.js';
import { nameOf, type TopicPartition } from '../../../event/partition.js';
import {
  type BrokerFigures,
  type Departure,
  type MemberFigures,
  type Observed,
  type Sample,
  type Snapshot,
  TIMING_BOUNDS,
} from '../../../monitor/observed.js';
import type { Topology } from '../../../topology/graph.js';
import type { Question, StateAnswer } from './protocol.js';
import type { Supervisor } from './supervisor.js';
import type { WorkerProcess } from './worker-process.js';

const ANSWER_WITHIN = 2000;
const STUCK_AFTER = 60_000;

type Totals = Pick<Snapshot, 'counts' | 'steps' | 'commits' | 'failedCommits' | 'throttled' | 'rebalances'>;

/** One view of all workers. */
export class SupervisorView implements Observed {
  /** By number: the last answer of the worker that is there now. */
  readonly #seen = new Map<number, { worker: WorkerProcess; snapshot?: Snapshot; silentSince?: number }>();
  /** What the workers that have died had counted when last asked, so that no counter goes back. */
  #departed: Totals = {
    counts: noCounts(),
    steps: {},
    commits: { count: 0, seconds: 0, buckets: TIMING_BOUNDS.map(() => 0) },
    failedCommits: 0,
    throttled: 0,
    rebalances: 0,
  };

  constructor(
    readonly topology: Topology,
    private readonly supervisor: Supervisor,
  ) {}

  async snapshot(): Promise<Snapshot> {
    await Promise.all([...this.supervisor.workers].map(([number, worker]) => this.#refresh(number, worker)));
    const workers = Array.from({ length: this.supervisor.size }, (_, n) => ({
      ...this.#seen.get(n + 1),
      name: `worker ${n + 1}`,
    }));
    const snapshots = workers.flatMap(({ snapshot }) => snapshot ?? []);
    const firstOf = (reasonOf: (each: (typeof workers)[number]) => string | undefined): string | undefined =>
      workers.flatMap((each) => (reasonOf(each) === undefined ? [] : `${each.name}: ${reasonOf(each)}`))[0];
    const totals = snapshots.map(totalsOf).reduce(sum, this.#departed);
    return {
      mode: 'kafka',
      stuck: firstOf(({ snapshot, silentSince = Infinity }) =>
        performance.now() - silentSince > STUCK_AFTER ? 'does not answer' : snapshot?.stuck,
      ),
      unready: firstOf(({ worker, snapshot }) => (worker?.isAlive && snapshot ? snapshot.unready : 'starting')),
      outage: Math.max(0, ...snapshots.map(({ outage }) => outage)),
      paused: workers.flatMap(({ name, silentSince, snapshot }) =>
        silentSince === undefined ? (snapshot?.paused ?? []) : `waiting for ${name}, which does not answer`,
      )[0],
      brokers: worstViews(snapshots.flatMap(({ brokers }) => brokers)),
      departures: together(snapshots.flatMap(({ departures }) => departures)),
      holdUps: snapshots.flatMap(({ holdUps }) => holdUps).sort((a, b) => a.since - b.since),
      failures: snapshots.flatMap(({ failures }) => failures),
      finished: false,
      ...totals,
      counts: settled(totals.counts),
      tasks: unique(snapshots.flatMap(({ tasks }) => tasks)),
      standbys: unique(snapshots.flatMap(({ standbys }) => standbys)),
      diskBytes: snapshots.reduce((bytes, { diskBytes }) => bytes + diskBytes, 0),
      deadLetters: snapshots.flatMap(({ deadLetters }) => deadLetters).sort((a, b) => a.at - b.at),
    };
  }

  /** The limit holds for each worker. */
  async sample(step: string, max: number, milliseconds: number, where?: readonly string[]): Promise<Sample[]> {
    return (await this.#askAll<Sample[]>({ about: 'sample', step, max, milliseconds, where }, milliseconds)).flat();
  }

  /** Each worker has series of its own, since a sum would fall when one of them restarts or forgets a series. */
  async series(): Promise<SeriesFigures[]> {
    const asked = [...this.supervisor.workers].map(async ([number, worker]) => {
      const figures = await worker.ask<SeriesFigures[]>({ about: 'series' }, ANSWER_WITHIN);
      return figures?.map((series) => ({ ...series, worker: number })) ?? [];
    });
    return (await Promise.all(asked)).flat();
  }

  async members(): Promise<MemberFigures[]> {
    const views = await this.#askAll<MemberFigures[]>({ about: 'members' }, ANSWER_WITHIN);
    const local = views.flat().flatMap(({ instanceId, isLocal }) => (isLocal ? instanceId : []));
    const fullest = views.find((members) => members.length > 0) ?? views[0];
    if (!fullest) throw new MillraceError('UNREACHABLE', 'No worker could ask Kafka for the members.');
    return fullest.map((member) => ({ ...member, isLocal: local.includes(member.instanceId) }));
  }

  async read(query: StateQuery): Promise<Reading> {
    const readings = (await this.#askAll<StateAnswer>({ about: 'state', query }, 0)).map((answer) => {
      if ('code' in answer) throw new MillraceError(answer.code, answer.message);
      return answer;
    });
    // One may have seen an added partition before the others.
    const wanted = [...new Set(readings.flatMap((each) => each.wanted ?? []))];
    const isKnown = readings.some((each) => each.wanted);
    return { wanted: isKnown ? wanted : undefined, tasks: readings.flatMap(({ tasks }) => tasks) };
  }

  async #refresh(number: number, worker: WorkerProcess): Promise<void> {
    const earlier = this.#seen.get(number);
    const seen = earlier?.worker === worker ? earlier : { worker };
    if (seen !== earlier && earlier?.snapshot) this.#departed = sum(this.#departed, totalsOf(earlier.snapshot));
    this.#seen.set(number, seen);
    const snapshot = await worker.ask<Snapshot>({ about: 'snapshot' }, ANSWER_WITHIN);
    seen.snapshot = snapshot ?? seen.snapshot;
    seen.silentSince = snapshot || !worker.isAlive ? undefined : (seen.silentSince ?? performance.now());
  }

  async #askAll<T>(question: Question, milliseconds: number): Promise<T[]> {
    const asked = [...this.supervisor.workers.values()].map((worker) =>
      worker.ask<T>(question, milliseconds + ANSWER_WITHIN),
    );
    return (await Promise.all(asked)).filter((answer) => answer !== undefined);
  }
}

function totalsOf({ counts, steps, commits, failedCommits, throttled, rebalances }: Snapshot): Totals {
  return { counts, steps, commits, failedCommits, throttled, rebalances };
}

/** A broker is down if any worker finds it so. */
function worstViews(brokers: readonly BrokerFigures[]): BrokerFigures[] {
  return [...groupBy(brokers, ({ id }) => id).values()].flatMap(
    (views) => views.find(({ down }) => down) ?? views.slice(0, 1),
  );
}

/** Each worker has seen the same member leave, and has taken over tasks of its own. */
function together(departures: readonly Departure[]): Departure[] {
  return [...groupBy(departures, ({ instanceId }) => instanceId)].map(([instanceId, views]) => ({
    instanceId,
    at: Math.min(...views.map(({ at }) => at)),
    tookOver: views.flatMap(({ tookOver }) => tookOver),
  }));
}

/** While a task moves, the last answers of two workers can both have it. */
function unique<T extends TopicPartition>(tasks: readonly T[]): T[] {
  return [...new Map(tasks.map((task) => [nameOf(task), task])).values()];
}

/** Adds two trees of numbers. */
function sum<T>(a: T, b: T): T {
  if (a === undefined || b === undefined) return a ?? b;
  if (typeof a === 'number') return (a + (b as number)) as T;
  if (Array.isArray(a)) return a.map((item, n) => sum(item, (b as unknown[])[n])) as T;
  const [first, second] = [a, b].map((tree) => new Map(Object.entries(tree as object)));
  const names = Object.keys({ ...(a as object), ...(b as object) });
  return Object.fromEntries(names.map((name) => [name, sum(first?.get(name), second?.get(name))])) as T;
}
