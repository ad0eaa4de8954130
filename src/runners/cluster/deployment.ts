import { MillraceError, messageOf } from '../../errors.js';
import { deleteTopics } from '../../kafka/client/admin.js';
import type { Cluster } from '../../kafka/client/cluster.js';
import type { Logger } from '../../log.js';
import type { Topology } from '../../topology/graph.js';
import { fingerprintOf, type Shape } from '../../topology/shape.js';
import { changelogTopic, isInternalTopic, namedOutputs, queueOfPart } from '../../topology/topics.js';
import { planUpgrade, type UpgradePlan } from '../../topology/upgrade-plan.js';
import type { Version } from './assignment/assign.js';
import { proposeShape, readShape } from './shape-log.js';

/** How a topology would follow what is deployed on a cluster. It throws if that is unsafe, and writes nothing. */
export async function upgradePlanOn(
  cluster: Cluster,
  topology: Topology,
  signal: AbortSignal,
): Promise<UpgradePlan & { readonly deployed: Shape }> {
  const { id } = topology;
  const deployed = await readShape(cluster, id, signal);
  if (deployed.widening) {
    const { step, to } = deployed.widening;
    const command = `millrace widen with --step ${step} --partitions ${to}`;
    throw new MillraceError(
      'WIDENING_UNFINISHED',
      `A widening of "${id}" has not ended. Wait, or run ${command} again.`,
    );
  }
  if (deployed.resetting)
    throw new MillraceError('RESET_UNFINISHED', `A reset of "${id}" has not ended. Wait, or run millrace reset again.`);
  return { ...(await planAfter(deployed, cluster, topology, signal)), deployed };
}

export async function planAfter(
  deployed: Shape,
  cluster: Cluster,
  topology: Topology,
  signal: AbortSignal,
): Promise<UpgradePlan> {
  const { id } = topology;
  const hasPatterns = deployed.parts.some(({ inputs }) => inputs?.some((input) => input.startsWith('/')));
  const all = hasPatterns ? await cluster.retry(() => cluster.lookUp('all'), { signal }) : [];
  const topics = all
    .map(({ name }) => name)
    .filter((name) => !isInternalTopic(id, name) && !namedOutputs(topology).includes(name));
  return planUpgrade(deployed, topology, topics);
}

/** A member's version of the topology, beside the one that is deployed. A change takes effect once all members have it. */
export class Deployment {
  readonly topology: Topology;
  readonly #fingerprint: string;

  static async open(cluster: Cluster, given: Topology, log: Logger, signal: AbortSignal): Promise<Deployment> {
    return new Deployment(cluster, given, await upgradePlanOn(cluster, given, signal), log);
  }

  private constructor(
    private readonly cluster: Cluster,
    private readonly given: Topology,
    private latest: UpgradePlan & { readonly deployed: Shape },
    private readonly log: Logger,
  ) {
    this.topology = latest.topology;
    this.#fingerprint = fingerprintOf(latest.shape.parts);
  }

  /** For the group's leader. */
  get version(): Version {
    const { shape, deployed } = this.latest;
    return { fingerprint: this.#fingerprint, revision: shape === deployed ? deployed.revision : -1 };
  }

  /** Call it after each join and before any task runs, since the deployed shape may have changed meanwhile. */
  async settle(isUnanimous: boolean, instanceId: string, signal: AbortSignal): Promise<void> {
    const { cluster, log } = this;
    await this.#read(signal);
    const { shape, deployed, changes, dropped } = this.latest;
    if (shape === deployed) return;
    if (!isUnanimous) {
      log.info({ changes }, `This member waits until every other runs its version. ${changes.join(' ')}`);
      return;
    }
    const { id } = this.topology;
    await proposeShape(cluster, id, shape, instanceId, signal);
    await this.#read(signal);
    if (this.version.revision < 0) return;
    if (deployed.revision > 0) log.info({ changes }, `Revision ${shape.revision} is deployed. ${changes.join(' ')}`);
    const queues = dropped.flatMap((part) => queueOfPart(id, part) ?? []);
    const unused = queues.flatMap((queue) => [queue, changelogTopic(id, queue)]);
    await deleteTopics(cluster, unused, signal).catch((error: unknown) =>
      log.warn({ topics: unused }, `Delete the dropped topics ${unused.join(', ')} yourself. ${messageOf(error)}`),
    );
  }

  async #read(signal: AbortSignal): Promise<void> {
    this.latest = await upgradePlanOn(this.cluster, this.given, signal);
    if (fingerprintOf(this.latest.shape.parts) === this.#fingerprint) return;
    throw new MillraceError(
      'OTHER_VERSION',
      `Another version of "${this.given.id}" was deployed while this member waited. Start it again.`,
    );
  }
}
