import { codeOf } from '../../errors.js';
import { DeleteTopics } from '../wire/admin-apis.js';
import { CreatePartitions, CreateTopics, DescribeConfigs } from '../wire/apis.js';
import { checkCode, errorOf, KafkaError } from '../wire/errors.js';
import type { Address } from './address.js';
import type { Cluster, TopicInfo } from './cluster.js';

export interface TopicPlan {
  readonly name: string;
  readonly partitions: number;
  /** The least, unless the client's settings fix it. The cluster's default counts if that is higher. */
  readonly replicas: number;
  readonly configs?: Readonly<Record<string, string | number>>;
  /** Adds partitions if the topic exists with fewer. */
  readonly grow?: boolean;
}

const TIMEOUT = 10_000;
const TOPIC_RESOURCE = 2;

/** Gives the topic, which it creates if need be. Several members may do so at once. */
export async function ensureTopic(
  cluster: Cluster,
  plan: TopicPlan,
  signal: AbortSignal,
): Promise<{ topic: TopicInfo; created: boolean }> {
  const { name, partitions } = plan;
  let created = false;
  const topic = await cluster.retry(
    async () => {
      const [found] = await cluster.lookUp([name]);
      if (found && !(plan.grow && found.leaders.length < partitions)) return found;
      const controller = await cluster.controller();
      const configs = Object.entries(plan.configs ?? {}).map(([key, value]) => ({ name: key, value: String(value) }));
      const options = { timeout: TIMEOUT, validateOnly: false };
      const answer = found
        ? await cluster.send('lookup', controller, CreatePartitions, {
            topics: [{ name, count: partitions, assignments: null }],
            ...options,
          })
        : await cluster.send('lookup', controller, CreateTopics, {
            topics: [
              { name, partitions, replicas: await replicasFor(cluster, controller, plan), assignments: [], configs },
            ],
            ...options,
          });
      for (const { error: code, message } of answer.topics) {
        const error = code === 0 ? undefined : errorOf(code, `Creating the topic "${name}"`, message);
        // Another member was first.
        if (error && error.code !== (found ? 'INVALID_PARTITIONS' : 'TOPIC_ALREADY_EXISTS')) throw error;
        created ||= !error && !found;
      }
      throw new KafkaError('NOT_YET', 'busy', `The topic "${name}" is being created`);
    },
    { signal },
  );
  return { topic, created };
}

/** A trial with -1, which stands for the cluster's default, tells what that is. */
async function replicasFor(cluster: Cluster, controller: Address, { name, replicas }: TopicPlan): Promise<number> {
  const { replicationFactor } = cluster.access;
  if (replicationFactor !== undefined || replicas < 0) return replicationFactor ?? replicas;
  const topics = [{ name, partitions: 1, replicas: -1, assignments: [], configs: [] }];
  const trial = await cluster.send('lookup', controller, CreateTopics, {
    topics,
    timeout: TIMEOUT,
    validateOnly: true,
  });
  const usual = trial.topics[0]?.replicas ?? -1;
  // The default is not shown to a client that may not describe topics, but it cannot be below one.
  return replicas === 1 && trial.topics[0]?.error === 0 ? -1 : Math.max(replicas, usual);
}

/** Resolves once none of these topics is listed any more. */
export function deleteTopics(cluster: Cluster, topics: readonly string[], signal: AbortSignal): Promise<void> {
  return cluster.retry(
    async () => {
      const names = (await cluster.lookUp(topics)).map(({ name }) => name);
      if (names.length === 0) return;
      const answer = await cluster.send('lookup', await cluster.controller(), DeleteTopics, {
        names,
        timeout: TIMEOUT,
      });
      for (const { name, error, message } of answer.topics) checkCode(error, `Deleting the topic "${name}"`, message);
      throw new KafkaError('NOT_YET', 'busy', `The topic "${names[0]}" is being deleted`);
    },
    { signal },
  );
}

/** The topic's settings, or none if this client may not see them. */
export async function configOf(cluster: Cluster, name: string, signal: AbortSignal): Promise<Map<string, string>> {
  const request = {
    resources: [{ type: TOPIC_RESOURCE, name, keys: null }],
    withSynonyms: false,
    withDocumentation: false,
  };
  try {
    return await cluster.retry(
      async () => {
        const { results } = await cluster.send('lookup', await cluster.controller(), DescribeConfigs, request);
        for (const { error, message } of results) checkCode(error, `Describing the topic "${name}"`, message);
        return new Map(results.flatMap(({ configs }) => configs.map((config) => [config.name, config.value] as const)));
      },
      { signal },
    );
  } catch (error) {
    if (codeOf(error) === 'TOPIC_AUTHORIZATION_FAILED') return new Map();
    throw error;
  }
}
