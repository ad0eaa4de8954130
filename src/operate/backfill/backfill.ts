import type { Writable } from 'node:stream';
import { type Counts, noCounts } from '../../engine/counts.js';
import { MillraceError, UsageError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import { nameOf } from '../../event/partition.js';
import type { TopicInfo } from '../../kafka/client/cluster.js';
import { Catalog, type Destination } from '../../runners/cluster/catalog.js';
import { Outbox } from '../../runners/cluster/outbox.js';
import { ScratchSinks } from '../../runners/local/scratch-sinks.js';
import { connectedSinks, type Topology } from '../../topology/graph.js';
import { deadLetterTopic } from '../../topology/topics.js';
import { type Choice, chooseRange, type Request } from '../replay/choose-range.js';
import { isEmpty } from '../replay/describe-range.js';
import type { Job } from '../replay/job.js';
import { announce } from '../replay/reading.js';
import { summarize } from '../replay/replay.js';
import type { Link } from '../replay/span-fetcher.js';
import { KafkaOutput } from './kafka-output.js';
import { type BackfillPlan, ProgressStore } from './progress-store.js';

interface Backfill {
  /** A later run with the same name resumes it. */
  readonly name: string;
  /** The flags of its range, as they were given. */
  readonly asked: string;
  /** For sinks that print. */
  readonly output: Writable;
}

/** Runs a topology over a range, and writes to its real topics and sinks. */
export async function backfill(
  job: Job,
  link: Link,
  topology: Topology,
  request: Request,
  { name, asked, output }: Backfill,
): Promise<void> {
  const { cluster, log, signal } = link;
  for (const { connector } of connectedSinks(topology)) connector.check?.();
  const choice = await chooseRange(link, [topology], request);
  const catalog = new Catalog(topology, cluster, log);
  // Its own look at the inputs would create the live run's internal topics.
  catalog.inputs = [...new Set(choice.extents.map(({ topic }) => cluster.topic(topic) as TopicInfo))];
  const progressStore = await ProgressStore.open(link, topology.id, name, await catalog.prepareConnectorState(signal));

  let { plan } = progressStore;
  if (plan) {
    refuseOtherRange(name, plan, asked);
    if (progressStore.progress.done)
      return log.info({}, `The backfill "${name}" is done already. Its range was ${plan.words}.`);
    refuseLostInput(name, plan, choice, catalog);
    const { outputs } = progressStore.progress;
    log.info(
      { outputs },
      `Resuming the backfill "${name}" after ${counted(outputs, 'output')}. It reads ${plan.words}.`,
    );
  } else {
    const words = await announce(link, [topology], choice, request);
    if (isEmpty(choice.range)) return;
    const topicIds = Object.fromEntries(catalog.inputs.map((topic) => [topic.name, topic.id]));
    const partitions = Object.fromEntries(connectedSinks(topology).map((step) => [step.name, step.partitions ?? 1]));
    plan = { asked, words, range: choice.range, topicIds, partitions };
  }
  await progressStore.commit(() => ({}), [], plan);

  const counts = noCounts();
  const deadLetters = await catalog.prepareDeadLetters(deadLetterTopic(topology.id), signal);
  const sinks = await openSinks(job, topology, progressStore, { plan, deadLetters, counts });
  try {
    const port = new KafkaOutput(progressStore, { plan, catalog, deadLetters, sinks, output, signal });
    await job.run(link, plan.range, [{ topology, output: port, counts }]);
    await port.end();
    await sinks?.drain();
    await progressStore.commit(() => ({ done: true }));
  } finally {
    await sinks?.close();
    await progressStore.settle();
  }
  summarize(counts, plan.words, log);
}

async function openSinks(
  { settings, log, signal }: Job,
  topology: Topology,
  progressStore: ProgressStore,
  { plan, deadLetters, counts }: { plan: BackfillPlan; deadLetters: Destination; counts: Counts },
): Promise<ScratchSinks | undefined> {
  if (connectedSinks(topology).length === 0) return undefined;
  return ScratchSinks.open(
    topology,
    settings.scratchDir,
    {
      // Every run of one backfill cuts the same batches, under the same ids.
      id: JSON.stringify([topology.id, progressStore.name, plan.range.chosenAt]),
      fullBatches: true,
      partitions: plan.partitions ?? {},
      commit(rows, letters) {
        const outbox = new Outbox();
        for (const letter of letters) outbox.addDeadLetter(deadLetters, letter);
        const delivered = Object.fromEntries(rows) as Record<string, string>;
        return progressStore.commit(({ sinks }) => ({ sinks: { ...sinks, ...delivered } }), outbox.take());
      },
    },
    { log, signal, counts, overwrite: true },
    Object.entries(progressStore.progress.sinks),
  );
}

function refuseOtherRange(name: string, plan: BackfillPlan, asked: string): void {
  if (asked === plan.asked) return;
  throw new UsageError(
    'BAD_OPTION',
    `The backfill "${name}" was begun with ${plan.asked || 'no --from, --to or --warm-up'}. ` +
      'Give the same again to resume it, or another name to start a new one.',
  );
}

function refuseLostInput(name: string, { range, topicIds }: BackfillPlan, now: Choice, catalog: Catalog): void {
  const starts = new Map(now.extents.map((extent) => [nameOf(extent), extent.start]));
  const lost = range.spans.find(
    (span) =>
      catalog.input(span.topic)?.id !== topicIds[span.topic] ||
      (span.start < span.end && span.start < (starts.get(nameOf(span)) ?? Infinity)),
  );
  if (!lost) return;
  throw new MillraceError(
    'RECORDS_DELETED',
    `The backfill "${name}" cannot resume: it began at offset ${lost.start} of ${nameOf(lost)}, which is no longer ` +
      'there to read. Start another one, with a --from after what this one has written.',
  );
}
