import { setTimeout as sleep } from 'node:timers/promises';
import { shared } from '../../async/sharing.js';
import type { Reading, StateQuery, TaskReading } from '../../engine/state/state-reader.js';
import { codeOf, MillraceError, messageOf } from '../../errors.js';
import type { Topology } from '../../topology/graph.js';
import { askPeer, type Peer, QUERY_FAULTS, urlOf } from './peer.js';

/** What a query needs of a run. */
export interface Queried {
  readonly topology: Topology;
  /** What this process holds, in all its workers. */
  read(query: StateQuery): Promise<Reading>;
  /** It asks Kafka, and lists no tasks while the group rebalances. */
  members(): Promise<readonly (Peer & { readonly isLocal: boolean })[]>;
}

/** A query waits so long for a task that is moving, or for an owner that is slow. */
const TIMEOUT = 3000;
/** A caller that takes a standby's answer should not wait long for a better one. */
const TIMEOUT_BEFORE_STANDBY = 500;
const RETRY_AFTER = 50;
const MEMBERS_LIFE = 200;

/** Gets each task's part of an answer from the member that has it. */
export class Gatherer {
  /** The other members, as of the last time that the group was stable. It is renewed only when it proves wrong. */
  #peers: readonly Peer[] = [];
  /** Gives whether the group is stable. */
  readonly #findPeers: () => Promise<boolean>;

  constructor(
    readonly source: Queried,
    private readonly token: string | undefined,
  ) {
    this.#findPeers = shared(async () => {
      const members = await source.members().catch(() => []);
      const isStable = members.some(({ tasks }) => tasks.length > 0);
      if (isStable) this.#peers = members.filter(({ isLocal }) => !isLocal);
      return isStable;
    }, MEMBERS_LIFE);
  }

  /** It has every task that may hold an answer, or throws. */
  async gather(query: StateQuery): Promise<TaskReading[]> {
    const until = performance.now() + TIMEOUT;
    const found = new Map<string, TaskReading>();
    for (let isFirst = true, isStable = false; ; isFirst = false) {
      let lack = await this.#ask({ ...query, stale: false }, found, query.stale ? TIMEOUT_BEFORE_STANDBY : TIMEOUT);
      if (lack && query.stale && !isFirst) lack = (await this.#ask(query, found, TIMEOUT_BEFORE_STANDBY)) && lack;
      if (!lack) return [...found.values()];
      // An owner that cannot be asked stays so until the group has changed.
      if (performance.now() > until || (isStable && lack.isLasting && !query.stale))
        throw new MillraceError('UNAVAILABLE', lack.message);
      const pause = sleep(isFirst ? TIMEOUT_BEFORE_STANDBY : RETRY_AFTER, false);
      isStable = await Promise.race([this.#findPeers(), pause]);
      if (!isFirst) await pause;
    }
  }

  /** Adds what it can to `found`, and says why a task is still lacking, if one is. */
  async #ask(query: StateQuery, found: Map<string, TaskReading>, milliseconds: number): Promise<Lack | undefined> {
    const take = ({ tasks }: Reading): void => {
      for (const each of tasks) if (ageOf(each) < ageOf(found.get(each.task))) found.set(each.task, each);
    };
    const own = await this.source.read(query);
    if (!own.wanted) return { message: 'This member is starting or has stopped. Ask again, or ask another.' };
    take(own);
    const isLacking = (task: string): boolean => !found.has(task) && own.wanted?.includes(task) === true;
    const holders = this.#peers.filter(
      ({ tasks, standbys }) => tasks.some(isLacking) || (query.stale && standbys.some(isLacking)),
    );
    const faults = new Map<Peer, string>();
    // Workers of one process share an address.
    const asked = new Map<string | undefined, Promise<void>>();
    await Promise.all(
      holders.map(async (peer) => {
        const url = urlOf(peer);
        if (!url) return void faults.set(peer, `the member on ${peer.host} runs with no --http`);
        const answer =
          asked.get(url.href) ?? askPeer(url, this.source.topology.id, query, this.token, milliseconds).then(take);
        asked.set(url.href, answer);
        await answer.catch((error: unknown) => {
          if (Object.hasOwn(QUERY_FAULTS, codeOf(error) ?? '')) throw error;
          faults.set(peer, messageOf(error));
        });
      }),
    );
    const task = own.wanted.find((each) => !found.has(each));
    if (task === undefined) return undefined;
    const fault = [...faults].find(([{ tasks }]) => tasks.includes(task))?.[1];
    if (!fault)
      return { message: `The task ${task} is moving or restoring. Ask again, or let a standby answer with "stale".` };
    return {
      message: `The owner of the task ${task} cannot be asked: ${fault}. If it runs, check its --http, --advertise and token.`,
      isLasting: true,
    };
  }
}

/** An owner's answer is the youngest. */
function ageOf(reading: TaskReading | undefined): number {
  return reading ? (reading.age ?? -1) : Infinity;
}

interface Lack {
  readonly message: string;
  readonly isLasting?: boolean;
}
