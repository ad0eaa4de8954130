import { ownerOfRow } from '../../engine/state/rows.js';
import { MillraceError, UsageError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import { partitionOfText, topicOfName } from '../../event/partition.js';
import type { TopicInfo } from '../../kafka/client/cluster.js';
import { didYouMean } from '../../options.js';
import { planAfter } from '../../runners/cluster/deployment.js';
import { readShape } from '../../runners/cluster/shape-log.js';
import { type KeyedStep, type RepartitionStep, storedName, type Topology } from '../../topology/graph.js';
import type { Widening } from '../../topology/shape.js';
import { ownRepartitionOf, repartitionsOf, stageOf } from '../../topology/stages.js';
import { changelogTopic, queueOf } from '../../topology/topics.js';
import type { Application } from '../application.js';
import { compacted, lastRecordOf, logsOf } from '../changelogs.js';
import { readLetters } from '../dead-letters.js';

export interface WideningPlan extends Widening {
  /** With its stored names. */
  readonly topology: Topology;
  readonly repartition: RepartitionStep;
  readonly topic: TopicInfo;
  /** The stage's steps that have state. */
  readonly stores: readonly string[];
  /** Those of them that cannot be seen to have the repartition's keys, though all their open keys lie where those would. */
  readonly assumed: readonly string[];
  readonly openKeys: number;
  /** Those that failed in the stage, and have not been sent again. */
  readonly deadLetters: number;
}

/** It changes nothing. `name` is that of the repartition, or of a step with state after it. */
export async function planWidening(app: Application, given: Topology, name: string, to: number): Promise<WideningPlan> {
  const { id, cluster, signal } = app;
  const deployed = await readShape(cluster, id, signal);
  const { topology, shape } = await planAfter(deployed, cluster, given, signal);
  if (shape !== deployed)
    throw new UsageError(
      'OTHER_VERSION',
      `This is not the deployed version of "${id}". Give that one, or deploy this one first.`,
    );
  const repartition = repartitionNamed(topology, name);
  const { widening, resetting } = deployed;
  if (widening ? widening.step !== repartition.name || widening.to !== to : resetting) {
    const command = widening
      ? `millrace widen with --step ${widening.step} --partitions ${widening.to}`
      : 'millrace reset';
    throw new MillraceError('UNFINISHED', `An earlier command was cut short. First run ${command} again.`);
  }
  const queue = queueOf(topology, repartition);
  const found = await cluster.retry(() => cluster.lookUp([queue, changelogTopic(id, queue)]), { signal });
  const [topic, changelog] = [found.find((each) => each.name === queue), found.find((each) => each.name !== queue)];
  if (!topic) throw new MillraceError('NO_GROUP', `There is no topic "${queue}". Run the application first.`);
  const from = widening?.from ?? topic.leaders.length;
  // Each new task then comes from one old task, and goes on with that one's clocks.
  if (to % from !== 0) {
    const fault = `The stage has ${counted(from, 'partition')}, so --partitions must be a multiple of that`;
    throw new UsageError('BAD_OPTION', `${fault}, such as ${2 * from} or ${4 * from}.`);
  }

  const stores = storesAfter(topology, repartition);
  const hasItsKeys = (step: KeyedStep): boolean => ownRepartitionOf(topology, step) === repartition;
  const others = new Map(
    stores.filter((step) => !hasItsKeys(step)).map((step) => [storedName(topology, step.name), step]),
  );
  let openKeys = 0;
  for await (const log of logsOf(app, new Map(changelog && [[queue, changelog]]))) {
    const counts = (await lastRecordOf(log))?.openKeys ?? [];
    for (const [step, count] of counts) if (!step.includes('#')) openKeys += count;
    if (widening || !counts.some(([step]) => others.has(step))) continue;
    for await (const { rows } of compacted(log, (row) => others.has(ownerOfRow(row)?.step ?? ''))) {
      const stray = rows
        .map(([row]) => ownerOfRow(row))
        .find((owner) => owner && partitionOfText(owner.key, from) !== log.partition);
      if (stray) throw otherKeys(others.get(stray.step) as KeyedStep, repartition);
    }
  }
  let deadLetters = 0;
  for await (const { letter, isResent } of readLetters(app))
    if (!isResent && topicOfName(letter.task ?? '/') === queue) deadLetters++;
  const assumed = [...others.values()].filter(
    ({ layout }) => repartition.by === undefined || layout.by !== repartition.by,
  );
  return {
    ...{ step: repartition.name, from, to, ends: widening?.ends },
    ...{ topology, repartition, topic, openKeys, deadLetters },
    stores: stores.map((step) => step.name),
    assumed: assumed.map((step) => step.name),
  };
}

function storesAfter(topology: Topology, repartition: RepartitionStep): KeyedStep[] {
  return stageOf(topology, [repartition]).filter((step) => step.kind === 'keyed');
}

function repartitionNamed(topology: Topology, name: string): RepartitionStep {
  const all = repartitionsOf(topology);
  const found = all.filter((step) => [step, ...storesAfter(topology, step)].some((each) => each.name === name));
  if (found.length === 1) return found[0] as RepartitionStep;
  const names = (found.length > 0 ? found : all).map((step) => step.name);
  const fault =
    found.length > 0
      ? `Step "${name}" runs in several stages.`
      : `No repartition leads to a store "${name}".${didYouMean(name, names)}`;
  const remedy =
    names.length > 0
      ? `Give --step one of ${names.join(', ')}.`
      : 'A first stage has the partitions of its input topic.';
  throw new UsageError('UNKNOWN_STEP', `${fault} ${remedy}`);
}

function otherKeys(step: KeyedStep, repartition: RepartitionStep): MillraceError {
  return new MillraceError(
    'CANNOT_WIDEN',
    `Step "${step.name}" has other keys than "${repartition.name}" sends by, so nothing tells which new task needs which of ` +
      'its state. Give it a repartition of its own first, or run millrace reset.',
  );
}
