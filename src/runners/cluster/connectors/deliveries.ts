import { setTimeout as sleep } from 'node:timers/promises';
import { sharedController } from '../../../async/abort.js';
import { type Delivered, deliver, type Queue } from '../../../connectors/runtime/deliver.js';
import { Retrier } from '../../../connectors/runtime/retry.js';
import { deliveryOf, encodeStored } from '../../../connectors/runtime/stored.js';
import { MillraceError } from '../../../errors.js';
import type { TopicPartition } from '../../../event/partition.js';
import { offsetAt } from '../../../kafka/client/offsets.js';
import { readRange } from '../../../kafka/read-range.js';
import { KafkaError } from '../../../kafka/wire/errors.js';
import type { TaskFigures } from '../../../monitor/observed.js';
import { connectedSinks, storedName } from '../../../topology/graph.js';
import { deadLetterTopic, queueOf } from '../../../topology/topics.js';
import type { MemberContext } from '../context.js';
import type { EndOffsets } from '../end-offsets.js';
import { offsetMetadata } from '../offset-metadata.js';
import { Backlog } from './backlog.js';
import { ConnectorState } from './connector-state.js';

const POLL_EVERY = 200;

/** The sinks that the group has given this member. Each works on its own, so one that is down holds back nothing else. */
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
    const { context } = this;
    const { signal } = this.#stopping;
    const own = connectedSinks(context.topology).filter((step) =>
      assigned.some(({ topic, partition }) => partition === 0 && topic === queueOf(context.topology, step)),
    );
    this.#running = own.map(({ name, connector }) => {
      const connectorState = new ConnectorState(
        context,
        `${context.topology.id}-sink-${storedName(context.topology, name)}`,
        signal,
      );
      const attempt = async (): Promise<void> =>
        deliver(name, connector, await this.#open(name, connectorState, signal), { ...context, signal });
      return new Retrier(name, { ...context, signal })
        .run(attempt, (error) => !(error instanceof KafkaError))
        .catch((error: unknown) => {
          if (!signal.aborted) this.failure ??= error;
          context.notifier.notify();
        })
        .finally(() => connectorState.close());
    });
  }

  /** Call it before joining, so that two members never deliver at once. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#running.splice(0));
    this.#stopping = sharedController();
    this.#backlogs.clear();
  }

  async #open(step: string, connectorState: ConnectorState, signal: AbortSignal): Promise<Queue> {
    const { context, endOffsets } = this;
    const { topology, catalog, group } = context;
    const where = { topic: queueOf(topology, { kind: 'sink', name: step }), partition: 0 };
    const row = deliveryOf(storedName(topology, step));
    const { id: topicId } = await catalog.prepareQueue(where.topic, signal);
    const deadLetters = await catalog.prepareDeadLetters(deadLetterTopic(topology.id), signal);
    // A member that has been dropped must not fence its successor.
    await group.confirm(signal);
    await connectorState.fence();
    const stored = (await connectorState.read<Delivered & { topicId: string }>(row)).get('');
    const first = await offsetAt(connectorState.cluster, where, 'start', signal);
    const onGap = (): never => {
      throw new MillraceError(
        'RECORDS_DELETED',
        `Records of "${where.topic}" were deleted before their delivery. Start again to go on.`,
      );
    };
    const start = stored?.topicId === topicId && stored.offset >= first ? stored : { offset: first };
    const backlog = new Backlog(where, start.offset, () => offsetAt(connectorState.cluster, where, 'stable', signal));
    this.#backlogs.set(step, backlog);
    return {
      id: topicId,
      start,
      get isComplete() {
        return endOffsets?.liesInSinks ?? false;
      },
      async endOf(from, maxEvents) {
        const end = await backlog.findEnd();
        if (end <= from) await sleep(POLL_EVERY);
        return Math.max(from, Math.min(end, from + maxEvents));
      },
      async *read(offset, end) {
        for await (const records of readRange(
          connectorState.fetcher,
          { ...where, topicId, offset, onGap },
          end,
          signal,
        )) {
          backlog.oldest ??= records[0]?.timestamp;
          yield records;
        }
      },
      async save(state, letters) {
        const offset = { ...where, offset: state.offset, metadata: offsetMetadata(0) };
        await connectorState.commit([[row, encodeStored({ ...state, topicId })]], [offset], (outbox) => {
          for (const letter of letters) outbox.addDeadLetter(deadLetters, letter);
        });
        backlog.advanceTo(state.offset);
      },
    };
  }
}
