import { setTimeout as sleep } from 'node:timers/promises';
import { unlessAborted } from '../../async/abort.js';
import { OnceAMinute } from '../../async/once-a-minute.js';
import { nameOf, type TopicPartition, unknownIdOf } from '../../event/partition.js';
import type { Logger } from '../../log.js';
import type { Access } from '../access.js';
import { type Api, FindCoordinator, Metadata, type ResponseOf } from '../wire/apis.js';
import { checkCode, KafkaError } from '../wire/errors.js';
import { type Address, formatAddress } from './address.js';
import { Connections, type Lane } from './connections.js';

export interface TopicInfo {
  readonly name: string;
  /** Differs between two topics that have had the same name, if the broker has ids. */
  readonly id: string;
  /** By partition. */
  readonly leaders: readonly { readonly broker: number; readonly epoch: number }[];
  readonly replicas: number;
  /** The ids of the brokers that hold a replica of any partition, whether they are up or down. */
  readonly brokers: readonly number[];
}

export interface RetryLimits {
  readonly signal: AbortSignal;
  /** A time on `performance.now()`. */
  readonly until?: number;
  /** Gives up on a request that got no answer, because it may still be carried out. */
  readonly certain?: boolean;
}

const REQUEST_TIMEOUT = 15_000;
const NO_ID = '0'.repeat(32);
const UNKNOWN_TOPIC = 3;
const MAX_BACK_OFF = 500;
/** Trouble that is over sooner than this is not worth a line in the log. */
const QUIET_PERIOD = 3000;
/** After so long a run of failures, another broker is asked who leads what. */
const DOUBT_AFTER = 1000;

/** Knows which broker serves what, and asks again while that changes. */
export class Cluster {
  /** In milliseconds: for how long brokers have held this client back, because of a quota. */
  throttled = 0;
  readonly #connections: Connections;
  readonly #topics = new Map<string, TopicInfo>();
  readonly #coordinators = new Map<string, Address>();
  readonly #lookups = new Map<string, Promise<TopicInfo[]>>();
  /** The topics whose leaders are known to be current. */
  readonly #current = new Set<string>();
  #brokers = new Map<number, Address>();
  #controller = -1;
  /** The broker that is asked about the others, and since when on `performance.now()`. */
  #candidate = { index: 0, since: 0 };
  /** When the latest run of failures began, and when it last showed. */
  #trouble = { since: 0, at: -Infinity };
  readonly #warnings = new OnceAMinute();

  constructor(
    readonly access: Access,
    private readonly clientId: string,
    private readonly log: Logger,
  ) {
    this.#connections = new Connections(access, clientId);
  }

  async send<Request, Response>(
    lane: Lane,
    to: Address,
    api: Api<Request, Response>,
    request: Request,
    timeout = REQUEST_TIMEOUT,
  ): Promise<Response> {
    const answer = await this.#connections.send(lane, to, api, request, timeout);
    const { throttle = 0 } = answer as { throttle?: number };
    if (throttle > 0) this.#noteThrottle(to, api.name, throttle);
    return answer;
  }

  /** Asks for these topics, or for all. Gives those that exist. Callers that ask at once share one request. */
  lookUp(names: readonly string[] | 'all'): Promise<TopicInfo[]> {
    const key = JSON.stringify(names);
    const lookup = this.#lookups.get(key) ?? this.#lookUp(names).finally(() => this.#lookups.delete(key));
    this.#lookups.set(key, lookup);
    return lookup;
  }

  /** In milliseconds: for how long requests have kept failing, or 0 if none has for as long as one may take. */
  get outage(): number {
    const { since, at } = this.#trouble;
    return performance.now() - at > REQUEST_TIMEOUT + 2 * MAX_BACK_OFF ? 0 : at - since;
  }

  /** The ids of those that hold a replica of a topic that has been looked up, or of all while there is no such topic. */
  get brokersInUse(): number[] {
    const ids = new Set([...this.#topics.values()].flatMap(({ brokers }) => brokers));
    return [...(ids.size > 0 ? ids : this.#brokers.keys())].sort((a, b) => a - b);
  }

  /** The topic as it was last looked up. */
  topic(name: string): TopicInfo | undefined {
    return this.#topics.get(name);
  }

  async leaderOf(where: TopicPartition): Promise<Address & { readonly epoch: number }> {
    if (!this.#current.has(where.topic)) await this.lookUp([where.topic]);
    const leader = this.#topics.get(where.topic)?.leaders[where.partition];
    const address = leader && this.#brokers.get(leader.broker);
    if (address) return { ...address, epoch: leader.epoch };
    throw new KafkaError('NO_LEADER', 'moved', `${nameOf(where)} has no leader`);
  }

  /** As the last look-up had it. */
  broker(id: number): Address | undefined {
    return this.#brokers.get(id);
  }

  async coordinatorOf(type: 'group' | 'transaction', key: string): Promise<Address> {
    const known = this.#coordinators.get(type + key);
    if (known) return known;
    const { error, host, port } = await this.#askAny(FindCoordinator, { key, type: type === 'group' ? 0 : 1 });
    checkCode(error, `Finding the coordinator of the ${type === 'group' ? type : 'transactional id'} "${key}"`);
    this.#coordinators.set(type + key, { host, port });
    return { host, port };
  }

  async controller(): Promise<Address> {
    await this.lookUp([]);
    const address = this.#brokers.get(this.#controller);
    if (address) return address;
    throw new KafkaError('NO_CONTROLLER', 'moved', 'The cluster has no controller');
  }

  /** Runs an attempt again and again, for as long as it fails in a way that time may mend. */
  async retry<T>(attempt: () => Promise<T>, { signal, until = Infinity, certain }: RetryLimits): Promise<T> {
    const started = performance.now();
    // The first pause is short, since the usual cause is that the previous transaction is still being written.
    for (let pause = 2; ; pause = Math.min(pause * 1.5, MAX_BACK_OFF)) {
      signal.throwIfAborted();
      try {
        return await unlessAborted(attempt(), signal);
      } catch (error) {
        if (!(error instanceof KafkaError)) throw error;
        this.noteFailure(error, until === Infinity ? started : undefined);
        if (error.kind === 'lost' || (certain && error.kind === 'unanswered') || performance.now() > until) throw error;
      }
      await unlessAborted(sleep(pause), signal);
    }
  }

  /** Forgets what the failure may have outdated, and reports trouble that has lasted since the given time. */
  noteFailure(error: KafkaError, since?: number): void {
    if (error.kind !== 'busy') {
      this.#current.clear();
      this.#coordinators.clear();
    }
    const now = performance.now();
    if (since === undefined) return;
    // A broker that is cut off from the others goes on giving old answers.
    if (error.kind !== 'busy' && now - Math.max(since, this.#candidate.since) > DOUBT_AFTER)
      this.#candidate = { index: this.#candidate.index + 1, since: now };
    if (now - since < QUIET_PERIOD) return;
    this.#trouble = { since: this.outage > 0 ? Math.min(since, this.#trouble.since) : since, at: now };
    if (!this.#warnings.allows('outage')) return;
    this.log.warn({ code: error.code }, `Waiting for Kafka: ${error.message}. Nothing is lost, and retries go on.`);
  }

  close(): void {
    this.#connections.close();
  }

  #noteThrottle(broker: Address, request: string, milliseconds: number): void {
    this.throttled += milliseconds;
    if (!this.#warnings.allows('quota')) return;
    this.log.warn(
      { request, milliseconds },
      `The broker at ${formatAddress(broker)} holds this client back for ${milliseconds} ms after a ${request}, because ` +
        `of a quota. If the lag grows, raise the quota of the client "${this.clientId}" or of its user.`,
    );
  }

  async #lookUp(names: readonly string[] | 'all'): Promise<TopicInfo[]> {
    const topics = names === 'all' ? null : names.map((name) => ({ id: NO_ID, name }));
    const answer = await this.#askAny(Metadata, {
      topics,
      autoCreate: false,
      withClusterOperations: false,
      withOperations: false,
    });
    this.#brokers = new Map(answer.brokers.map(({ id, host, port }) => [id, { host, port }]));
    this.#controller = answer.controller;
    const found = answer.topics.filter((topic) => topic.error !== UNKNOWN_TOPIC).map(topicInfoOf);
    for (const name of names === 'all' ? [...this.#topics.keys()] : names) this.#topics.delete(name);
    for (const topic of found) {
      this.#topics.set(topic.name, topic);
      this.#current.add(topic.name);
    }
    return found;
  }

  /** Keeps to one broker while it answers, and otherwise tries each of the others. */
  async #askAny<Request, Response>(api: Api<Request, Response>, request: Request): Promise<Response> {
    const candidates = [...this.access.brokers, ...this.#brokers.values()];
    for (let tries = 1, { index } = this.#candidate; ; tries++, index++) {
      try {
        const answer = await this.send('lookup', candidates[index % candidates.length] as Address, api, request);
        if (tries > 1) this.#candidate = { index, since: performance.now() };
        return answer;
      } catch (error) {
        if (!(error instanceof KafkaError) || tries === candidates.length) throw error;
      }
    }
  }
}

function topicInfoOf({ error, name, id, partitions }: ResponseOf<typeof Metadata>['topics'][number]): TopicInfo {
  checkCode(error, `Looking up the topic "${name}"`);
  const leaders = partitions
    .toSorted((a, b) => a.partition - b.partition)
    .map(({ leader, leaderEpoch }) => ({ broker: leader, epoch: leaderEpoch }));
  // The least, since a partition that is being moved has extra replicas.
  return {
    name,
    id: id && id !== NO_ID ? id : unknownIdOf(name),
    leaders,
    replicas: Math.min(...partitions.map(({ replicas }) => replicas.length)),
    brokers: [...new Set(partitions.flatMap(({ replicas }) => replicas))],
  };
}
