import { sharedController } from '../../../async/abort.js';
import { Delivery } from '../../../connectors/runtime/deliver.js';
import { Retrier } from '../../../connectors/runtime/retry.js';
import { partitionName } from '../../../connectors/runtime/stored.js';
import { nameOf, type TopicPartition } from '../../../event/partition.js';
import { KafkaError } from '../../../kafka/wire/errors.js';
import type { TaskFigures } from '../../../monitor/observed.js';
import { connectedSinks, type SinkStep, storedName } from '../../../topology/graph.js';
import { queueOf } from '../../../topology/topics.js';
import type { MemberContext } from '../context.js';
import type { EndOffsets } from '../end-offsets.js';
import type { Backlog } from './backlog.js';
import { ConnectorState } from './connector-state.js';
import { openQueue } from './kafka-queue.js';

/** The partitions of sinks that the group has given this member. Each works on its own, and holds back nothing else. */
export class Deliveries {
  /** What has ended one of them for good. */
  failure: unknown;
  #stopping = sharedController();
  #running: Promise<void>[] = [];
  readonly #backlogs = new Map<string, Backlog>();

  constructor(
    private readonly context: MemberContext,
    private readonly endOffsets: EndOffsets | undefined,
  ) {}

  get figures(): TaskFigures[] {
    return [...this.#backlogs.values()].map((backlog) => backlog.figures);
  }

  start(assigned: readonly TopicPartition[]): void {
    const { topology } = this.context;
    const { signal } = this.#stopping;
    this.#running = connectedSinks(topology).map(async (step) => {
      const own = assigned.filter(({ topic }) => topic === queueOf(topology, step));
      if (own.length === 0) return;
      const delivery = new Delivery(step.name, step.connector, { ...this.context, signal });
      const retrier = new Retrier(step.name, { ...this.context, signal });
      await Promise.all(own.map((where) => this.#deliver(step, where, delivery, retrier)));
      await delivery.close();
    });
  }

  /** Call it before joining, so that two members never deliver at once. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#running.splice(0));
    this.#stopping = sharedController();
    this.#backlogs.clear();
  }

  async #deliver(step: SinkStep, where: TopicPartition, delivery: Delivery, retrier: Retrier): Promise<void> {
    const { context, endOffsets } = this;
    const { topology } = context;
    const { signal } = this.#stopping;
    const name = partitionName(storedName(topology, step.name), where.partition);
    const connectorState = new ConnectorState(context, `${topology.id}-sink-${name}`, signal);
    const hooks = {
      isComplete: () => endOffsets?.liesInSinks ?? false,
      onBacklog: (backlog: Backlog) => void this.#backlogs.set(nameOf(where), backlog),
    };
    const attempt = async (): Promise<void> =>
      delivery.deliver(await openQueue({ ...context, signal }, step, where, connectorState, hooks));
    try {
      await retrier.run(attempt, (error) => !(error instanceof KafkaError));
    } catch (error) {
      if (!signal.aborted) this.failure ??= error;
      context.notifier.notify();
    } finally {
      connectorState.close();
    }
  }
}
