import { counted } from '../../event/describe.js';
import { topicOfName } from '../../event/partition.js';
import type { Cluster } from '../../kafka/client/cluster.js';
import { allOffsets } from '../../kafka/client/offsets.js';
import type { Topology } from '../../topology/graph.js';
import { stageOf } from '../../topology/stages.js';
import { changelogTopic, sourcesReading } from '../../topology/topics.js';
import { openKeysAt } from './offset-metadata.js';

/**
 * Warns of inputs that have gained partitions while keys are open before any repartition. A changelog has its input's
 * old count until a member opens a new partition's task, so call it before that.
 */
export async function warningsOfGrowth(cluster: Cluster, topology: Topology, signal: AbortSignal): Promise<string[]> {
  if (!topology.steps.some(({ kind }) => kind === 'keyed')) return [];
  const openKeys = new Map<string, number>();
  for (const [task, committed] of await allOffsets(cluster, topology.id, signal)) {
    const topic = topicOfName(task);
    openKeys.set(topic, (openKeys.get(topic) ?? 0) + openKeysAt(committed));
  }
  const warnings: string[] = [];
  for (const [topic, open] of openKeys) {
    const steps = stageOf(topology, sourcesReading(topology, topic)).filter(({ kind }) => kind === 'keyed');
    if (open === 0 || steps.length === 0) continue;
    const names = [changelogTopic(topology.id, topic), topic];
    const found = await cluster.retry(() => cluster.lookUp(names), { signal });
    const [before = Infinity, now = 0] = names.map((name) => found.find((each) => each.name === name)?.leaders.length);
    if (now <= before) continue;
    warnings.push(
      `The input "${topic}" has grown from ${before} to ${now} partitions while ${counted(open, 'key')} ` +
        `${open === 1 ? 'is' : 'are'} open in ${steps.map(({ name }) => `"${name}"`).join(', ')}. A key that now goes to ` +
        'another partition starts afresh there, and what it had stays behind until its timeout. If that matters, put a ' +
        'repartition() before the step, whose partitions never change, and run millrace reset.',
    );
  }
  return warnings;
}
