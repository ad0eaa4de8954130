import { randomUUID } from 'node:crypto';
import { collectFrom, type SourceStore } from '../../../connectors/runtime/collect.js';
import { Retrier } from '../../../connectors/runtime/retry.js';
import { encodeStored, positionsOf } from '../../../connectors/runtime/stored.js';
import type { Row } from '../../../engine/state/store.js';
import { KafkaError } from '../../../kafka/wire/errors.js';
import { connectedSources, storedName } from '../../../topology/graph.js';
import { checkPartitions } from '../../../topology/queues.js';
import { queueOf, sourceTopic } from '../../../topology/topics.js';
import type { MemberContext } from '../context.js';
import { ConnectorState } from './connector-state.js';

/** Runs every source connector into its topic. They work outside the group, which cannot move a file or a socket. */
export async function runSources(context: MemberContext, fail: (error: unknown) => void): Promise<void> {
  const { topology, catalog, state, log, signal, untilEnd, meters } = context;
  const running = connectedSources(topology).map(async (step) => {
    const { name, connector } = step;
    const connectorState = new ConnectorState(
      context,
      `${topology.id}-${state.instanceId}-${storedName(topology, name)}`,
      signal,
    );
    const topic = catalog.input(queueOf(topology, step));
    if (topic) checkPartitions(step, topic.leaders.length, log);
    const scope = `${topic?.id}`;
    await sourceStoreOf(context, name, connectorState)
      .then((sourceStore) =>
        collectFrom(name, connector, sourceStore, {
          log,
          signal,
          untilEnd,
          scope,
          meters,
          table: step.parser.file?.table,
        }),
      )
      .catch((error: unknown) => (error === signal.reason ? undefined : fail(error)))
      .finally(() => connectorState.close());
  });
  await Promise.all(running);
}

async function sourceStoreOf(
  context: MemberContext,
  step: string,
  connectorState: ConnectorState,
): Promise<SourceStore> {
  const { topology, catalog, state, signal } = context;
  const stored = storedName(topology, step);
  const prefix = positionsOf(stored);
  const receiptRow = `receipt/${stored}/${state.instanceId}`;
  const retrier = new Retrier(step, context);
  const patiently = <T>(call: () => Promise<T>): Promise<T> =>
    retrier.run(call, (error) => !(error instanceof KafkaError));
  const topic = await patiently(async () => {
    await connectorState.fence();
    return catalog.prepareQueue(sourceTopic(topology.id, stored), signal);
  });

  return {
    positions: () => patiently(() => connectorState.read(prefix)),
    store(batches, positions) {
      const receipt = randomUUID();
      const rows = [...positions].map(
        ([key, value]): Row => [prefix + key, value === undefined ? value : encodeStored(value)],
      );
      let isInDoubt = false;
      return patiently(async () => {
        if (isInDoubt) {
          // Once the old epoch is fenced, the receipt shows whether its last commit got through.
          await connectorState.fence();
          if ((await connectorState.read(receiptRow)).get('') === receipt) return;
        }
        isInDoubt = true;
        await connectorState.commit([...rows, [receiptRow, encodeStored(receipt)]], [], (outbox) => {
          for (const records of batches) for (const record of records) outbox.addSourced(topic, record);
        });
      });
    },
  };
}
