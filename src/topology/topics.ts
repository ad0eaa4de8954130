import { createHash } from 'node:crypto';
import { UsageError } from '../errors.js';
import {
  connectedSinks,
  connectedSources,
  type Entry,
  type SourceStep,
  STDOUT,
  sourcesOf,
  storedName,
  type Topology,
} from './graph.js';
import { METRICS } from './metrics-step.js';
import type { Part } from './shape.js';
import { repartitionsOf } from './stages.js';

const MAX_TOPIC_LENGTH = 249;

export const TOPIC_RULE = `a topic's name: up to ${MAX_TOPIC_LENGTH} letters, digits, dots, hyphens and underscores`;

export function isTopicName(value: unknown): value is string {
  return typeof value === 'string' && value.length <= MAX_TOPIC_LENGTH && /^(?!\.\.?$)[\w.-]+$/.test(value);
}

export function deadLetterTopic(id: string): string {
  return `${id}.dead-letters`;
}

/** Holds the dead letters that are to go through again. */
export function resendTopic(id: string): string {
  return `${id}.resent`;
}

/** Holds the shape of each deployed version. */
export function shapeTopic(id: string): string {
  return `${id}.topology`;
}

export function changelogTopic(id: string, input: string): string {
  return fitted(`${id}.changelog.${input}`);
}

export function repartitionTopic(id: string, step: string): string {
  return fitted(`${id}.repartition.${step}`);
}

export function sourceTopic(id: string, step: string): string {
  return fitted(`${id}.source.${step}`);
}

function sinkTopic(id: string, step: string): string {
  return fitted(`${id}.sink.${step}`);
}

/** Holds the positions of sources, and how far each sink has got. */
export function connectorTopic(id: string): string {
  return `${id}.connectors`;
}

/** The internal topics that hold events until they are consumed, each kind in the topology's order. */
export function queueTopics(topology: Topology): Record<'sources' | 'repartitions' | 'sinks', string[]> {
  const topicOf = (step: Queued): string => queueOf(topology, step);
  return {
    sources: connectedSources(topology).map(topicOf),
    repartitions: repartitionsOf(topology).map(topicOf),
    sinks: connectedSinks(topology).map(topicOf),
  };
}

const QUEUES = { source: sourceTopic, repartition: repartitionTopic, sink: sinkTopic };
type Queued = { readonly kind: keyof typeof QUEUES; readonly name: string };

/** The topic of a repartition or a connector. It keeps its name when the step is renamed. */
export function queueOf(topology: Topology, { kind, name }: Queued): string {
  return QUEUES[kind](topology.id, storedName(topology, name));
}

export function queueOfPart(id: string, { kind, storedAs }: Part): string | undefined {
  return kind === 'state' ? undefined : QUEUES[kind](id, storedAs);
}

/** A name that Kafka would refuse is mended, and ends in a hash that keeps it apart from others. */
function fitted(name: string): string {
  if (name.length <= MAX_TOPIC_LENGTH && !/[^\w.-]/.test(name)) return name;
  const hash = createHash('sha256').update(name).digest('hex').slice(0, 16);
  return `${name.replace(/[^\w.-]/g, '-').slice(0, MAX_TOPIC_LENGTH - hash.length - 1)}-${hash}`;
}

/** Whether the topic belongs to Kafka or to the engine, and so is no place for a topology's events. */
export function isInternalTopic(id: string, topic: string): boolean {
  return (
    topic.startsWith('__') ||
    [deadLetterTopic, resendTopic, shapeTopic, connectorTopic].some((named) => named(id) === topic) ||
    ['changelog', 'repartition', 'source', 'sink'].some((kind) => topic.startsWith(`${id}.${kind}.`))
  );
}

export function namedInputs(topology: Topology): string[] {
  const topics = sourcesOf(topology).flatMap((source) => source.topics);
  return [...new Set(topics.filter((topic) => typeof topic === 'string'))];
}

export function inputPatterns(topology: Topology): RegExp[] {
  return sourcesOf(topology).flatMap((source) => source.topics.filter((topic) => typeof topic !== 'string'));
}

export function namedOutputs(topology: Topology): string[] {
  const topics = topology.steps.map((step) =>
    step.kind === 'sink' && step.topic !== STDOUT && step.topic !== METRICS && !step.connector ? step.topic : undefined,
  );
  return [...new Set(topics.filter((topic) => typeof topic === 'string'))];
}

/** The sources that read a topic. A pattern skips what the topology itself writes, or it would feed on its output. */
export function sourcesReading(topology: Topology, topic: string): SourceStep[] {
  const own = isInternalTopic(topology.id, topic) || namedOutputs(topology).includes(topic);
  const reads = (wanted: string | RegExp): boolean =>
    typeof wanted === 'string' ? wanted === topic : !own && wanted.test(topic);
  return sourcesOf(topology).filter((step) =>
    step.connector ? queueOf(topology, step) === topic : step.topics.some(reads),
  );
}

/** The entries of the tasks that read a topic. A global table has none. */
export function entriesReading(topology: Topology, topic: string): Entry[] {
  const repartition = repartitionsOf(topology).find((step) => queueOf(topology, step) === topic);
  return repartition ? [repartition] : sourcesReading(topology, topic).filter(({ table }) => !table?.global);
}

/** Finds where input that a user supplies goes. The topic may be left out if the topology has one source. */
export function resolveInput(
  topology: Topology,
  topic: string | undefined,
  howToName: string,
): { topic: string; sources: SourceStep[] } {
  const all = sourcesOf(topology);
  const connected = connectedSources(topology).find(({ name }) =>
    topic === undefined ? all.length === 1 : name === topic,
  );
  if (connected) return { topic: sourceTopic(topology.id, connected.name), sources: [connected] };
  if (topic === undefined && all.length === 1) return { topic: namedInputs(topology)[0] ?? 'input', sources: all };
  const sources = topic === undefined ? [] : sourcesReading(topology, topic);
  if (topic !== undefined && sources.length > 0) return { topic, sources };
  const known = all.flatMap((source) => (source.connector ? source.name : source.topics)).join(', ');
  const cause = topic === undefined ? 'has several sources' : `does not read the topic "${topic}"`;
  throw new UsageError('UNKNOWN_INPUT', `Topology "${topology.id}" ${cause}. It reads ${known}. ${howToName}`);
}
