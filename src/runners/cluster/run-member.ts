import { join } from 'node:path';
import { isAbortOf, sharedController } from '../../async/abort.js';
import { Notifier } from '../../async/notifier.js';
import { OnceAMinute } from '../../async/once-a-minute.js';
import { GlobalTables } from '../../engine/global-tables.js';
import { StateReader } from '../../engine/state/state-reader.js';
import { waitUntilMet } from '../../engine/task/preparation.js';
import { codeOf, MillraceError, messageOf } from '../../errors.js';
import { BrokerWatch } from '../../kafka/client/broker-watch.js';
import type { Cluster } from '../../kafka/client/cluster.js';
import { Fetcher } from '../../kafka/client/fetcher.js';
import { TRANSACTION_TIMEOUT } from '../../kafka/client/producer.js';
import { connect } from '../../kafka/connect.js';
import { Group } from '../../kafka/group.js';
import { KafkaError } from '../../kafka/wire/errors.js';
import { warnOnce } from '../../log.js';
import type { BrokerFigures } from '../../monitor/observed.js';
import { StateFolder } from '../../store/state-folder.js';
import type { Topology } from '../../topology/graph.js';
import { inputPatterns } from '../../topology/topics.js';
import { tableFiles } from '../files/table-files.js';
import { describeGroup } from './assignment/describe.js';
import { Catalog } from './catalog.js';
import { runSources } from './connectors/sources.js';
import type { MemberContext, MemberSettings } from './context.js';
import { Deployment } from './deployment.js';
import { EndOffsets } from './end-offsets.js';
import { followGlobalTables } from './global-tables.js';
import { warningsOfGrowth } from './grown-inputs.js';
import { Member } from './member.js';
import { HAND_OVER_WITHIN } from './membership.js';
import { purge } from './purge.js';
import { findResent } from './resends.js';
import { SlowSteps } from './slow-steps.js';
import { findFirstPartitions } from './start-at-end.js';

const WATCH_EVERY = 5000;
const PURGE_EVERY = 30_000;

/** Runs a topology as one member of its group, until it is stopped or reaches the end. */
export async function runMember(given: Topology, settings: MemberSettings): Promise<void> {
  const { access, log, signal } = settings;
  const state = await StateFolder.open(join(settings.stateDir, given.id), log);
  let cluster: Cluster | undefined;
  try {
    cluster = await connect(access, given.id, log, signal);
    await takePart(await Deployment.open(cluster, given, log, signal), cluster, state, settings);
  } catch (error) {
    if (codeOf(error) === 'STATE_DAMAGED') throw await discard(state, error);
    if (!isAbortOf(signal, error)) throw error;
  } finally {
    cluster?.close();
    await state.close();
  }
}

/** Damage that opening does not find would otherwise end every restart in the same way. */
async function discard(state: StateFolder, cause: unknown): Promise<MillraceError> {
  await state.discard();
  return new MillraceError(
    'STATE_DAMAGED',
    `The state in ${state.folder} was damaged, and has been discarded. The next start rebuilds it from the changelog.`,
    { cause },
  );
}

async function takePart(
  deployment: Deployment,
  cluster: Cluster,
  state: StateFolder,
  settings: MemberSettings,
): Promise<void> {
  const { topology } = deployment;
  const { log, sessionTimeout, stats } = settings;
  const notifier = new Notifier();
  const [stopping, deadline] = [sharedController(), sharedController()];
  const restores: MemberContext['restores'] = new Map();
  const warn = warnOnce(log);
  const meet: MemberContext['meet'] = (need, signal) =>
    waitUntilMet(need, log, signal ?? stopping.signal, stats.meters);
  const { instanceId } = state;
  const group = new Group(cluster, { groupId: topology.id, instanceId, sessionTimeout, onChange: notifier.notify });
  const context: MemberContext = {
    ...settings,
    topology,
    state,
    cluster,
    notifier,
    counts: stats.counts,
    meters: stats.meters,
    restores,
    deployment,
    resent: undefined,
    clocksVersion: 1,
    fetcher: new Fetcher(cluster, () => restores.size > 0),
    group,
    slowSteps: new SlowSteps(settings, group),
    startsAtEnd: new Set(),
    slackWarnings: new OnceAMinute(),
    catalog: new Catalog(topology, cluster, log),
    tables: new GlobalTables(topology, { ...settings, warn, meet, tableFiles }),
    warn,
    meet,
    signal: stopping.signal,
    deadline: deadline.signal,
  };

  const watch = stats.meters && new BrokerWatch(cluster);
  const brokers = (): BrokerFigures[] => watch?.health ?? [];
  stats.probe = { ...stats.probe, brokers };

  let failure: unknown;
  let sources: Promise<void> | undefined;
  let working: Member | undefined;
  const timers: NodeJS.Timeout[] = [];
  function stop(): void {
    stopping.abort();
    notifier.notify();
    const late = new KafkaError('NO_ANSWER', 'lost', 'The last commit did not get through');
    timers.push(setTimeout(() => deadline.abort(late), TRANSACTION_TIMEOUT));
  }
  function fail(error: unknown): void {
    failure ??= error;
    stop();
  }
  function leave(): void {
    if (working?.handOver()) timers.push(setTimeout(stop, HAND_OVER_WITHIN));
    else stop();
  }
  settings.signal.addEventListener('abort', leave);
  if (settings.signal.aborted) stop();

  try {
    await findInputs(context);
    context.startsAtEnd = await findFirstPartitions(context);
    timers.push(setInterval(() => watchInputs(context), WATCH_EVERY));
    await Promise.all([followGlobalTables(context, fail), context.tables.refresh()]);
    sources = runSources(context, fail);
    // The end lies behind all that the connectors find.
    if (settings.untilEnd) await sources;
    const member = new Member(context, settings.untilEnd ? await EndOffsets.find(context) : undefined);
    stats.probe = {
      folder: state.folder,
      tasks: () => member.figures,
      standbys: () => member.standbys.figures,
      throttled: () => cluster.throttled,
      unready: () => member.unready,
      outage: () => cluster.outage,
      paused: () => member.paused,
      departures: () => member.membership.departures.figures,
      brokers,
      async members() {
        const { members } = await describeGroup(cluster, topology.id);
        return members.map((each) => ({ ...each, isLocal: each.instanceId === state.instanceId }));
      },
    };
    settings.local.reader = new StateReader(topology, {
      inputs: () => context.catalog.inputs.map(({ name, leaders }) => [name, leaders.length]),
      snapshotOf: (task, stale) => member.snapshotOf(task, stale),
      tables: context.tables,
    });
    timers.push(setInterval(() => purge(context, member.membership.tasks, 'running'), PURGE_EVERY));
    working = member;
    await member.run();
    if (failure) throw failure;
    if (!settings.signal.aborted) await purge(context, member.membership.tasks, 'stopped');
    // A member that stops with tasks left keeps its place, so that they wait for its restart.
    if (!settings.signal.aborted || member.membership.isRelieved) await group.leave();
  } catch (error) {
    if (failure) throw failure;
    if (!isAbortOf(stopping.signal, error)) throw error;
  } finally {
    settings.signal.removeEventListener('abort', leave);
    settings.local.reader = undefined;
    stop();
    await sources;
    for (const timer of timers) clearTimeout(timer);
    deadline.abort();
    context.group.stopHeartbeats();
    context.fetcher.stop();
    watch?.stop();
  }
}

async function findInputs(context: MemberContext): Promise<void> {
  const { topology, cluster, catalog, log, signal } = context;
  await cluster.retry(() => catalog.refresh(signal), { signal });
  context.resent = await findResent(context);
  const [missing] = catalog.missingInputs;
  if (missing !== undefined) {
    throw new MillraceError(
      'NO_INPUT_TOPIC',
      `The input topic "${missing}" does not exist. Create it, or mend its name in from().`,
    );
  }
  if (catalog.inputs.length === 0) log.warn({}, `No topic matches ${inputPatterns(topology).join(' or ')} yet.`);
  await warnOfGrowth(context);
}

/** Every member watches for itself, since a leader that has restarted does not know that it leads. */
async function watchInputs(context: MemberContext): Promise<void> {
  const { catalog, group, log, signal } = context;
  try {
    if (!(await catalog.refresh(signal))) {
      context.resent = await findResent(context);
      return;
    }
  } catch (error) {
    log.debug({}, `The topics could not be looked up: ${messageOf(error)}`);
    return;
  }
  log.info({ topics: catalog.inputs.map(({ name }) => name) }, 'The input topics have changed.');
  for (const topic of catalog.missingInputs) {
    log.error({ topic }, `The input topic "${topic}" has been deleted. It is read again once it is back.`);
  }
  // A warning that cannot be had must not hold the rebalance back.
  await warnOfGrowth(context).catch(() => {});
  group.rejoin();
}

async function warnOfGrowth({ cluster, topology, log, signal }: MemberContext): Promise<void> {
  for (const warning of await warningsOfGrowth(cluster, topology, signal)) log.warn({}, warning);
}
