import { MAX_STATE_BYTES } from '../../engine/state/state-value.js';
import { MillraceError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import { configOf, ensureTopic, type TopicPlan } from '../../kafka/client/admin.js';
import type { Cluster, TopicInfo } from '../../kafka/client/cluster.js';
import { DEFAULT_MAX_BYTES } from '../../kafka/record-size.js';
import type { Logger } from '../../log.js';
import { connectedSinks, connectedSources, type Topology } from '../../topology/graph.js';
import {
  changelogTopic,
  connectorTopic,
  entriesReading,
  inputPatterns,
  namedInputs,
  queueOf,
  queueTopics,
} from '../../topology/topics.js';
import { type LearnedLimits, Refusals } from './refusals.js';

/** A topic that is written to, and what it accepts. */
export interface Destination {
  readonly name: string;
  readonly id: string;
  partitions: number;
  readonly maxBytes: number;
  readonly compacted: boolean;
  /** How far a timestamp may be from the broker's clock. */
  readonly maxAhead: number;
  readonly maxBehind: number;
  readonly tombstoneRetention: number;
  /** Set if the broker puts its own time in place of a record's timestamp. */
  readonly stampsOnAppend?: boolean;
  /** How old a record's timestamp may get before the record is deleted. */
  readonly retention?: number;
  readonly learned?: LearnedLimits;
}

const SOURCE_PARTITIONS = 4;
const HOUR = 3_600_000;
const CHANGELOG_BYTES = MAX_STATE_BYTES + 1024 * 1024;
const CHANGELOG_CONFIG = {
  'cleanup.policy': 'compact',
  'max.message.bytes': CHANGELOG_BYTES,
  // Only closed segments are compacted, so small ones keep a full restore short.
  'segment.bytes': 64 * 1024 * 1024,
  'segment.ms': HOUR,
};
/** It is purged as it is consumed, and only whole segments free their disk. */
const QUEUE_CONFIG = {
  'cleanup.policy': 'delete',
  'retention.ms': -1,
  'retention.bytes': -1,
  'message.timestamp.type': 'CreateTime',
  'max.message.bytes': CHANGELOG_BYTES,
  'segment.bytes': 64 * 1024 * 1024,
};
const DEAD_LETTER_CONFIG = { 'cleanup.policy': 'delete', 'retention.ms': 30 * 24 * HOUR };

/** The topics of one topology: it finds the inputs, and creates and checks the others. */
export class Catalog {
  /** Sorted by name. It is replaced whenever it changes. */
  inputs: readonly TopicInfo[] = [];
  readonly refusals: Refusals;
  readonly #destinations = new Map<string, Destination>();
  readonly #warned = new Set<string>();
  readonly #changelogs = new Map<string, Promise<Destination>>();

  constructor(
    private readonly topology: Topology,
    private readonly cluster: Cluster,
    private readonly log: Logger,
  ) {
    this.refusals = new Refusals(topology.id);
  }

  /** Looks at the topics again. Gives whether the inputs have changed. */
  async refresh(signal: AbortSignal): Promise<boolean> {
    const { topology } = this;
    const { sources: fed, repartitions, sinks } = queueTopics(topology);
    const queues = [...fed, ...repartitions, ...sinks];
    const names = [...new Set([...namedInputs(topology), ...queues, ...this.#destinations.keys()])];
    const topics = await this.cluster.lookUp(inputPatterns(topology).length > 0 ? 'all' : names);
    for (const { name, leaders } of topics) {
      const destination = this.#destinations.get(name);
      if (destination && (sinks.includes(name) || !queues.includes(name))) destination.partitions = leaders.length;
    }
    const inputs = topics.filter(({ name }) => queues.includes(name) || entriesReading(topology, name).length > 0);
    const hasSource = fed.length > 0 || inputs.some(({ name }) => !queues.includes(name));
    for (const name of hasSource ? queues : []) {
      if (!inputs.some((input) => input.name === name))
        inputs.push(await this.#ensure(this.#queuePlan(name, inputs), signal));
    }
    inputs.sort((a, b) => (a.name < b.name ? -1 : 1));
    const shape = (list: readonly TopicInfo[]): string =>
      list.map(({ id, leaders }) => `${id}/${leaders.length}`).join();
    if (shape(inputs) === shape(this.inputs)) return false;
    this.inputs = inputs;
    return true;
  }

  input(name: string): TopicInfo | undefined {
    return this.inputs.find((input) => input.name === name);
  }

  get missingInputs(): string[] {
    return namedInputs(this.topology).filter(
      (name) => !this.input(name) && entriesReading(this.topology, name).length > 0,
    );
  }

  /** Makes the next uses check each topic again, in case one was deleted or reconfigured. */
  forgetDestinations(): void {
    this.#destinations.clear();
    this.#changelogs.clear();
  }

  /** A topic that has been prepared. */
  destination(name: string): Destination | undefined {
    return this.#destinations.get(name);
  }

  /** Retention goes by a record's timestamp, which is its event's time unless the topic refuses that. */
  warnOfRetention({ name, retention = Infinity, maxBehind }: Destination, age: number): void {
    if (age < 0.9 * retention || age >= maxBehind || this.#warned.has(name)) return;
    this.#warned.add(name);
    this.log.warn(
      { topic: name, age, retention },
      `An event that is ${Math.round(age / HOUR)} h old goes to "${name}", which keeps records for ${Math.round(retention / HOUR)} h ` +
        'after their timestamps, so Kafka may soon delete it. Raise its retention.ms, or set message.timestamp.type=LogAppendTime.',
    );
  }

  prepareOutput(name: string, signal: AbortSignal): Promise<Destination> {
    return this.#prepare({ name, ...sizeOf(this.inputs) }, signal);
  }

  prepareQueue(name: string, signal: AbortSignal): Promise<Destination> {
    return this.#prepare(this.#queuePlan(name, this.inputs), signal);
  }

  /** Gives a sink's queue the partitions that its step asks for. Members use them once they have looked again. */
  async widenQueue(name: string, signal: AbortSignal): Promise<void> {
    await this.#ensure({ ...this.#queuePlan(name, this.inputs), grow: true }, signal);
  }

  /** Those that tasks write to. */
  prepareQueues(signal: AbortSignal): Promise<Destination[]> {
    const { repartitions, sinks } = queueTopics(this.topology);
    return Promise.all(
      [...repartitions, ...sinks].map((name) => this.destination(name) ?? this.prepareQueue(name, signal)),
    );
  }

  prepareConnectorState(signal: AbortSignal): Promise<Destination> {
    const name = connectorTopic(this.topology.id);
    const plan = { name, ...sizeOf(this.inputs), partitions: 1, configs: CHANGELOG_CONFIG };
    return this.#prepare(plan, signal, (config) => checkChangelog(name, config));
  }

  prepareDeadLetters(name: string, signal: AbortSignal): Promise<Destination> {
    return this.#prepare({ name, ...sizeOf(this.inputs), partitions: 1, configs: DEAD_LETTER_CONFIG }, signal);
  }

  /** The changelog of an input has one partition for each of its tasks. */
  prepareChangelog({ name: input, leaders, replicas }: TopicInfo, signal: AbortSignal): Promise<Destination> {
    const name = changelogTopic(this.topology.id, input);
    const plan = { name, partitions: leaders.length, replicas, configs: CHANGELOG_CONFIG, grow: true };
    const key = `${name}/${plan.partitions}`;
    const preparing =
      this.#changelogs.get(key) ?? this.#prepare(plan, signal, (config) => checkChangelog(name, config));
    this.#changelogs.set(key, preparing);
    return preparing;
  }

  #queuePlan(name: string, inputs: readonly TopicInfo[]): TopicPlan {
    const { topology } = this;
    const size = sizeOf(inputs);
    const step = [...connectedSources(topology), ...connectedSinks(topology)].find(
      (each) => queueOf(topology, each) === name,
    );
    const partitions = step ? (step.partitions ?? (step.kind === 'sink' ? 1 : SOURCE_PARTITIONS)) : size.partitions;
    return { name, ...size, partitions, configs: QUEUE_CONFIG };
  }

  async #ensure(plan: TopicPlan, signal: AbortSignal): Promise<TopicInfo> {
    const { name, partitions } = plan;
    const { topic, created } = await ensureTopic(this.cluster, plan, signal);
    if (created)
      this.log.info({ topic: name }, `Created the topic "${name}" with ${counted(partitions, 'partition')}.`);
    return topic;
  }

  async #prepare(plan: TopicPlan, signal: AbortSignal, check?: (config: Config) => void): Promise<Destination> {
    const { name } = plan;
    const topic = await this.#ensure(plan, signal);
    const config = await configOf(this.cluster, name, signal);
    check?.(config);
    const number = (key: string, fallback: number): number => Number(config.get(key) ?? fallback);
    const learned = this.refusals.of(name);
    const anyDifference = learned?.stampsNow ? 0 : number('message.timestamp.difference.max.ms', Infinity);
    const stampsOnAppend = config.get('message.timestamp.type') === 'LogAppendTime';
    const retention =
      config.get('cleanup.policy')?.includes('delete') && !stampsOnAppend ? number('retention.ms', -1) : -1;
    const destination = {
      name,
      id: topic.id,
      partitions: topic.leaders.length,
      maxBytes: number('max.message.bytes', check ? CHANGELOG_BYTES : DEFAULT_MAX_BYTES),
      compacted: config.get('cleanup.policy')?.includes('compact') ?? false,
      maxAhead: Math.min(anyDifference, number('message.timestamp.after.max.ms', HOUR)),
      maxBehind: Math.min(anyDifference, number('message.timestamp.before.max.ms', Infinity)),
      tombstoneRetention: number('delete.retention.ms', 24 * HOUR),
      stampsOnAppend,
      retention: retention < 0 ? undefined : retention,
      learned,
    };
    this.#destinations.set(name, destination);
    return destination;
  }
}

/** As wide and as durable as the largest of some topics. */
function sizeOf(topics: readonly TopicInfo[]): Pick<TopicPlan, 'partitions' | 'replicas'> {
  return {
    partitions: Math.max(1, ...topics.map(({ leaders }) => leaders.length)),
    replicas: Math.max(-1, ...topics.map(({ replicas }) => replicas)),
  };
}

type Config = ReadonlyMap<string, string>;

function checkChangelog(name: string, config: Config): void {
  const refuse = (setting: keyof typeof CHANGELOG_CONFIG, effect: string): never => {
    throw new MillraceError(
      'BAD_CHANGELOG',
      `The changelog "${name}" has ${setting}=${config.get(setting)}, so ${effect}. ` +
        `Set ${setting}=${CHANGELOG_CONFIG[setting]} with kafka-configs.`,
    );
  };
  if ((config.get('cleanup.policy') ?? 'compact') !== 'compact')
    refuse('cleanup.policy', 'Kafka would delete live state');
  if (Number(config.get('max.message.bytes')) < CHANGELOG_BYTES)
    refuse('max.message.bytes', 'large state would not fit');
}
