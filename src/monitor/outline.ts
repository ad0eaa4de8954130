import { parseDuration } from '../event/duration.js';
import { type Entry, FAILED_PORT, STDOUT, type Step, sourcesOf, type Topology } from '../topology/graph.js';
import { METRICS } from '../topology/metrics-step.js';
import { entriesByStage, repartitionsOf, stageOf } from '../topology/stages.js';
import {
  changelogTopic,
  connectorTopic,
  deadLetterTopic,
  namedOutputs,
  queueOf,
  queueTopics,
  shapeTopic,
} from '../topology/topics.js';

/** A topology as people see it, with no code in it. `describe` prints it, and the page draws it. */
export interface Outline {
  readonly id: string;
  readonly steps: readonly OutlineStep[];
  readonly edges: readonly Edge[];
  readonly stages: readonly Stage[];
  readonly topics: readonly { readonly name: string; readonly role: string }[];
}

export interface OutlineStep {
  readonly name: string;
  readonly kind: Step['kind'];
  /** What it reads, writes or is, in a few words. It can be empty. */
  readonly detail: string;
  /** The number of the first stage that runs it. */
  readonly stage: number;
  /** In seconds, for a sink connector that waits between its batches: how long a record may wait by design. */
  readonly interval?: number;
}

export interface Edge {
  readonly from: string;
  readonly port: string;
  readonly to: string;
  /** No events travel on a `lookup`: a step reads the rows of a global table. */
  readonly kind: 'flow' | 'again' | 'lookup';
  /** It is empty for a step's main output. */
  readonly label: string;
}

export interface Stage {
  /** From 1. */
  readonly number: number;
  /** Its entries first. A step that merges streams of two stages is in both. */
  readonly steps: readonly string[];
  readonly stores: readonly string[];
}

export function outlineOf(topology: Topology): Outline {
  const entries = entriesByStage(topology);
  const stages = entries.map((own, n) => stageFrom(topology, own, n + 1));
  const steps = topology.steps.map((step) => ({
    name: step.name,
    kind: step.kind,
    detail: detailOf(step),
    stage: stages.find((stage) => stage.steps.includes(step.name))?.number ?? 1,
    interval: intervalOf(step),
  }));
  return { id: topology.id, steps, edges: topology.steps.flatMap(edgesOf), stages, topics: topicsOf(topology) };
}

function stageFrom(topology: Topology, entries: readonly Entry[], number: number): Stage {
  const steps = [...entries, ...stageOf(topology, entries).filter(({ kind }) => kind !== 'repartition')];
  const stores = steps.filter(({ kind }) => kind === 'keyed');
  return { number, steps: steps.map(({ name }) => name), stores: stores.map(({ name }) => name) };
}

function detailOf(step: Step): string {
  switch (step.kind) {
    case 'source': {
      const table = step.table ? `${step.table.global ? 'global ' : ''}table ` : '';
      return step.connector ? 'source connector' : table + (step.table?.file?.path ?? step.topics.join(', '));
    }
    case 'sink':
      if (step.connector) return 'sink connector';
      if (step.topic === METRICS) return '/metrics';
      if (typeof step.topic === 'function') return 'a topic for each record';
      return step.topic === STDOUT ? 'standard output' : step.topic;
    case 'keyed':
      return 'keeps state';
    case 'repartition':
      return 'repartition';
    default:
      return '';
  }
}

function intervalOf(step: Step): number | undefined {
  const { every = 0, linger = 0 } = (step.kind === 'sink' && step.connector) || {};
  return Math.max(parseDuration(every) ?? 0, parseDuration(linger) ?? 0) / 1000 || undefined;
}

function edgesOf(step: Step): Edge[] {
  const edges = step.inputs.map(({ step: from, port }): Edge => {
    return { from, port, to: step.name, kind: 'flow', label: port === FAILED_PORT ? 'failed' : port };
  });
  if (step.kind === 'again') edges.push({ from: step.name, port: '', to: step.loop, kind: 'again', label: 'again' });
  if (step.kind === 'transform' && step.reads)
    edges.push({ from: step.reads, port: '', to: step.name, kind: 'lookup', label: 'rows' });
  return edges;
}

function topicsOf(topology: Topology): Outline['topics'] {
  const { id } = topology;
  const { sources, repartitions, sinks } = queueTopics(topology);
  const withTasks = [...sourcesOf(topology).filter(({ table }) => !table?.global), ...repartitionsOf(topology)];
  const roles = {
    input: sourcesOf(topology).flatMap(({ topics }) => topics.map(String)),
    output: namedOutputs(topology),
    'source queue': sources,
    repartition: repartitions,
    'sink queue': sinks,
    changelog: withTasks.flatMap((entry) => changelogsOf(topology, entry)),
    positions: sources.length + sinks.length > 0 ? [connectorTopic(id)] : [],
    versions: [shapeTopic(id)],
    'dead letters': [deadLetterTopic(id)],
  };
  return Object.entries(roles).flatMap(([role, names]) => [...new Set(names)].map((name) => ({ name, role })));
}

function changelogsOf(topology: Topology, entry: Entry): string[] {
  const { id } = topology;
  if (entry.kind === 'repartition' || entry.connector) return [changelogTopic(id, queueOf(topology, entry))];
  return entry.topics.map((topic) =>
    typeof topic === 'string' ? changelogTopic(id, topic) : `${changelogTopic(id, '')}<each match of ${topic}>`,
  );
}
