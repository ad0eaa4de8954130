import { groupBy } from '../../event/group-by.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import { byTopic } from '../by-topic.js';
import {
  AddOffsetsToTxn,
  AddPartitionsToTxn,
  type Api,
  EndTxn,
  InitProducerId,
  Produce,
  type ResponseOf,
  TxnOffsetCommit,
} from '../wire/apis.js';
import { type Producer, recordCount, stampBatch } from '../wire/batch-writer.js';
import { checkCode, errorOf, KafkaError } from '../wire/errors.js';
import { type Address, formatAddress } from './address.js';
import type { Cluster, RetryLimits } from './cluster.js';
import { type CommittedOffset, NO_MEMBER } from './offsets.js';

/** A member's place in one generation of its group. The broker refuses a commit from an older one. */
export interface Membership {
  readonly groupId: string;
  readonly generation: number;
  readonly memberId: string;
  readonly instanceId: string;
}

export interface Write extends TopicPartition {
  readonly batches: readonly Buffer[];
}

/** The offsets that a transaction commits for a group. */
export interface Consumed {
  /** With only the group's id, the broker checks no generation. */
  readonly membership: Membership | Pick<Membership, 'groupId'>;
  readonly offsets: readonly (TopicPartition & CommittedOffset)[];
}

export interface Transaction {
  readonly consumed?: Consumed;
  readonly writes: readonly Write[];
}

/** A dead member's open transaction blocks readers for this long. */
export const TRANSACTION_TIMEOUT = 10_000;

const ALL_REPLICAS = -1;
const NOT_ATTEMPTED = 55;

/** These are about what a batch holds, so sending it again is of no use. */
const REFUSALS = ['INVALID_RECORD', 'INVALID_TIMESTAMP', 'MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'];

/** A batch that its topic will not take. */
export class Refusal extends KafkaError {
  constructor(
    { code, message }: Pick<KafkaError, 'code' | 'message'>,
    readonly topic: string,
    readonly batch: Buffer,
    /** Of the records that the broker blames, if it names any. */
    readonly indexes: readonly number[],
  ) {
    super(code, 'lost', message);
  }
}

interface Queue extends TopicPartition {
  readonly batches: Buffer[];
}

/** One producer epoch. It runs whole transactions, one at a time, and must be replaced after any of them fails. */
export class TransactionalProducer {
  readonly #sequences = new Map<string, number>();

  /** Takes a new epoch. That fences all earlier ones, and first settles any transaction that they left open. */
  static async start(cluster: Cluster, transactionalId: string, signal: AbortSignal): Promise<TransactionalProducer> {
    const { producerId, producerEpoch } = await cluster.retry(
      async () => {
        const coordinator = await cluster.coordinatorOf('transaction', transactionalId);
        const request = { transactionalId, timeout: TRANSACTION_TIMEOUT };
        const answer = await cluster.send('transaction', coordinator, InitProducerId, request);
        checkCode(answer.error, 'Starting the producer');
        return answer;
      },
      { signal },
    );
    return new TransactionalProducer(cluster, { transactionalId, producerId, producerEpoch });
  }

  private constructor(
    private readonly cluster: Cluster,
    private readonly identity: Producer & { readonly transactionalId: string },
  ) {}

  /** Commits the writes and the offsets together. Gives the offset after the last write, by partition name. */
  async commit(transaction: Transaction, signal: AbortSignal): Promise<Map<string, number>> {
    const { identity } = this;
    const { consumed, writes } = transaction;
    // A request with no answer may land later, even in the next transaction. So none is repeated within an epoch.
    const limits = { signal, until: performance.now() + TRANSACTION_TIMEOUT, certain: true };
    // The offsets go first: they alone check the generation, so a member that was dropped writes nothing.
    if (consumed?.offsets.length) await this.#addOffsets(consumed, limits);
    const partitions = { ...identity, topics: byTopic(writes, ({ partition }) => partition) };
    await this.#coordinate(AddPartitionsToTxn, partitions, limits, (answer) => checkPartitions(answer, 'Writing to'));
    const ends = await this.#produce(writes, limits);
    await this.#coordinate(EndTxn, { ...identity, commit: true }, limits, ({ error }) =>
      checkCode(error, 'Committing'),
    );
    return ends;
  }

  async #addOffsets({ membership, offsets }: Consumed, limits: RetryLimits): Promise<void> {
    const { cluster, identity } = this;
    const { groupId } = membership;
    await this.#coordinate(AddOffsetsToTxn, { ...identity, groupId }, limits, ({ error }) =>
      checkCode(error, 'Starting a transaction'),
    );
    const topics = byTopic(offsets, ({ partition, offset, metadata, leaderEpoch = -1 }) => ({
      partition,
      offset,
      metadata,
      leaderEpoch,
    }));
    await cluster.retry(async () => {
      const coordinator = await cluster.coordinatorOf('group', groupId);
      const answer = await cluster.send('transaction', coordinator, TxnOffsetCommit, {
        ...identity,
        ...NO_MEMBER,
        ...membership,
        topics,
      });
      checkPartitions(answer, 'Committing the offset of');
    }, limits);
  }

  #coordinate<Request, Response>(
    api: Api<Request, Response>,
    request: Request,
    limits: RetryLimits,
    check: (answer: Response) => void,
  ): Promise<void> {
    return this.cluster.retry(async () => {
      const coordinator = await this.cluster.coordinatorOf('transaction', this.identity.transactionalId);
      check(await this.cluster.send('transaction', coordinator, api, request));
    }, limits);
  }

  /** Sends in rounds of one batch for each partition, so that no batch can overtake another. */
  async #produce(writes: readonly Write[], limits: RetryLimits): Promise<Map<string, number>> {
    const ends = new Map<string, number>();
    const queues = writes.map((write): Queue => ({ ...write, batches: [...write.batches] }));
    while (queues.some(({ batches }) => batches.length > 0)) {
      await this.cluster.retry(async () => {
        const waiting = queues.filter(({ batches }) => batches.length > 0);
        const routes = await Promise.all(
          waiting.map(async (queue) => ({ queue, to: await this.cluster.leaderOf(queue) })),
        );
        const sends = [...groupBy(routes, ({ to }) => formatAddress(to)).values()].map((group) =>
          this.#sendRound(
            (group[0] as { to: Address }).to,
            group.map(({ queue }) => queue),
            ends,
          ),
        );
        // Every request must have ended before any is repeated.
        const errors = (await Promise.all(sends)).flat();
        if (errors.length > 0) throw errors.find((error) => !isRepeatable(error)) ?? errors[0];
      }, limits);
    }
    return ends;
  }

  /** Sends the first batch of each queue, and removes those that were written. Gives the errors. */
  async #sendRound(leader: Address, queues: readonly Queue[], ends: Map<string, number>): Promise<unknown[]> {
    const topics = byTopic(queues, (queue) => ({
      partition: queue.partition,
      records: stampBatch(queue.batches[0] as Buffer, this.identity, this.#sequences.get(nameOf(queue)) ?? 0),
    }));
    const request = { ...this.identity, acks: ALL_REPLICAS, timeout: TRANSACTION_TIMEOUT, topics };
    const byName = new Map(queues.map((queue) => [nameOf(queue), queue]));
    const errors: unknown[] = [];
    try {
      const answer = await this.cluster.send('transaction', leader, Produce, request);
      for (const { name: topic, partitions } of answer.topics) {
        for (const { partition, error, message, recordErrors, baseOffset } of partitions) {
          const name = nameOf({ topic, partition });
          if (error !== 0) {
            const failure = errorOf(error, `Writing to ${name}`, recordErrors[0]?.message || message);
            const batch = byName.get(name)?.batches[0] as Buffer;
            const indexes = recordErrors.map(({ index }) => index);
            errors.push(REFUSALS.includes(failure.code) ? new Refusal(failure, topic, batch, indexes) : failure);
            continue;
          }
          const count = recordCount(byName.get(name)?.batches.shift() as Buffer);
          this.#sequences.set(name, ((this.#sequences.get(name) ?? 0) + count) % 2 ** 31);
          ends.set(name, baseOffset + count);
        }
      }
    } catch (error) {
      errors.push(error);
    }
    return errors;
  }
}

function isRepeatable(error: unknown): boolean {
  return error instanceof KafkaError && (error.kind === 'busy' || error.kind === 'moved');
}

/** One partition's failure makes the broker skip the others, so the first real error is the one to report. */
function checkPartitions({ topics }: ResponseOf<typeof TxnOffsetCommit>, what: string): void {
  const all = topics.flatMap(({ name, partitions }) => partitions.map((each) => ({ topic: name, ...each })));
  const failed = all.filter(({ error }) => error !== 0);
  const cause = failed.find(({ error }) => error !== NOT_ATTEMPTED) ?? failed[0];
  if (cause) checkCode(cause.error, `${what} ${nameOf(cause)}`);
}
