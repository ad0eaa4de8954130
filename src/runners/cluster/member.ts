import { setTimeout as sleep } from 'node:timers/promises';
import { counted } from '../../event/describe.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import { KafkaError } from '../../kafka/wire/errors.js';
import type { TaskFigures } from '../../monitor/observed.js';
import { bareFigures } from '../../monitor/run-stats.js';
import { taskAssignor } from './assignment/assignor.js';
import { Deliveries } from './connectors/deliveries.js';
import type { MemberContext } from './context.js';
import type { EndOffsets } from './end-offsets.js';
import { Epoch } from './epoch.js';
import { CommitSize } from './kafka-commit.js';

/** State of a task that has been elsewhere this long is too old to use, by Kafka's default for tombstones. */
const KEEP_UNASSIGNED = 24 * 3_600_000;
const MAX_PAUSE = 5000;

/** One member of the group: it joins, works, and after any doubt starts again from what is committed. */
export class Member {
  readonly #commitSize = new CommitSize();
  assigned: readonly TopicPartition[] = [];
  #current: { readonly epoch: Epoch; readonly deliveries: Deliveries } | undefined;
  #hasJoined = false;

  constructor(
    private readonly context: MemberContext,
    private readonly endOffsets: EndOffsets | undefined,
  ) {}

  get figures(): TaskFigures[] {
    const { epoch, deliveries } = this.#current ?? {};
    return [
      ...[...(epoch?.tasks.values() ?? [])].map((running) => running.figures),
      ...[...this.context.restores.values()].map(({ done, total, ...where }) => ({
        ...bareFigures(where),
        restoring: { done, total },
      })),
      ...(deliveries?.figures ?? []),
    ];
  }

  /** A later rebalance alone does not make it unready, or each restart of another member would. */
  get unready(): string | undefined {
    const { size } = this.context.restores;
    return !this.#hasJoined ? 'joining the group' : size > 0 ? `restoring ${counted(size, 'task')}` : undefined;
  }

  /** Resolves at the end offsets. When it is told to stop, it commits and then rejects with the signal's reason. */
  async run(): Promise<void> {
    const { log, signal } = this.context;
    for (let pause = 0; ; ) {
      const started = performance.now();
      try {
        if (await this.#runEpoch()) return;
      } catch (error) {
        if (!(error instanceof KafkaError)) throw error;
        const outcome = signal.aborted ? 'The next start goes on' : 'Going on';
        log.warn(
          { code: error.code },
          `${error.message}. ${outcome} from the last commit, so nothing is lost or repeated.`,
        );
        signal.throwIfAborted();
        // Only failures that follow one another closely are slowed down.
        pause = performance.now() - started > MAX_PAUSE ? 0 : Math.min(2 * pause + 50, MAX_PAUSE);
        await sleep(pause, undefined, { signal });
        if (/^(ILLEGAL_GENERATION|UNKNOWN_MEMBER_ID|REBALANCE_IN_PROGRESS)$/.test(error.code))
          this.context.group.rejoin();
      }
    }
  }

  /** Gives true at the end offsets, and false if a new epoch is needed. */
  async #runEpoch(): Promise<boolean> {
    const { group } = this.context;
    const epoch = await Epoch.start(this.context, this.#commitSize);
    const deliveries = new Deliveries(this.context, this.endOffsets);
    const takeUp = (): void => {
      epoch.assign(this.assigned);
      deliveries.start(this.assigned);
      this.#hasJoined = true;
    };
    this.#current = { epoch, deliveries };
    try {
      if (!group.mustJoin) takeUp();
      for (;;) {
        if (group.mustJoin) {
          await deliveries.stop();
          await epoch.flush();
          const unbroken = await this.#join([...epoch.tasks.values()].map(({ where }) => where));
          // In a generation that this member missed, another may have run its tasks.
          if (!unbroken && epoch.tasks.size > 0) return false;
          takeUp();
        }
        if (deliveries.failure) throw deliveries.failure;
        if (this.endOffsets?.isReached(epoch)) break;
        await epoch.turn();
      }
      await epoch.flush();
      return true;
    } finally {
      await deliveries.stop();
      await epoch.close();
      this.#current = undefined;
    }
  }

  async #join(running: readonly TopicPartition[]): Promise<boolean> {
    const { group, catalog, deployment, state, sessionTimeout, log, signal } = this.context;
    const { inputs } = catalog;
    const topics = inputs.map(({ name, leaders }) => [name, leaders.length] as const);
    const stored = [...state.checkpoints].map(([task, { offset }]) => [task, offset] as const);
    const claimed = deployment.version;
    const assignor = taskAssignor({ topics, running, stored, runs: claimed, sessionTimeout });
    const { unbroken, assignment } = await group.join(assignor, signal);
    const { isUnanimous, clocksVersion = 1 } = assignment;
    this.context.clocksVersion = clocksVersion;
    // Until the shape is known, no task may run, whatever fails meanwhile.
    this.assigned = [];
    await deployment.settle(isUnanimous, state.instanceId).catch((error: unknown) => {
      group.rejoin();
      throw error;
    });
    const { revision } = deployment.version;
    const tasks = revision < 0 ? [] : assignment.tasks;
    // The leader went by what this member said of itself.
    if (isUnanimous ? revision < 0 : revision !== claimed.revision) group.rejoin();
    if (catalog.inputs !== inputs) group.rejoin();
    this.assigned = tasks;
    this.context.stats.rebalances++;

    const names = tasks.map(nameOf).sort();
    const { generation } = group.membership;
    log.info(
      { generation, instanceId: state.instanceId, tasks: names },
      `Joined generation ${generation} of the group, with ${counted(names.length, 'task')}.`,
    );
    for (const [task, { at }] of state.checkpoints) {
      if (!names.includes(task) && Date.now() - at > KEEP_UNASSIGNED) await state.wipe(task);
    }
    return unbroken;
  }
}
