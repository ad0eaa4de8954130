import { hostname } from 'node:os';
import { counted } from '../../event/describe.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import { TransactionalProducer } from '../../kafka/client/producer.js';
import { entriesReading } from '../../topology/topics.js';
import { taskAssignor } from './assignment/assignor.js';
import type { Assignment } from './assignment/protocol.js';
import type { MemberContext } from './context.js';
import { Departures } from './departures.js';
import type { Standbys } from './standbys.js';

/** A member that is told to stop works on for at most so long, while others warm up for its tasks. */
export const HAND_OVER_WITHIN = 6000;
/**
 * Each rebalance holds the group up for a moment, so a member asks for one when all its warm-ups are warm. After the first
 * of these times some will do. For a leaver's tasks that holds sooner, and only until the leaver will have gone.
 */
const [SOME_AFTER, LEAVERS_AFTER, LEAVERS_UNTIL] = [60_000, 2000, 3000];
/** State of a task that has been elsewhere this long is too old to use, by Kafka's default for tombstones. */
const KEEP_UNASSIGNED = 24 * 3_600_000;

/** What the group has given a member, and what the member asks of it. */
export class Membership {
  tasks: readonly TopicPartition[] = [];
  /** Its standbys and its warm-ups. */
  followed: readonly TopicPartition[] = [];
  readonly departures: Departures;
  #assignment: Assignment | undefined;
  #assignedAt = 0;
  #isLeaving = false;

  constructor(
    private readonly context: MemberContext,
    private readonly standbys: Standbys,
  ) {
    this.departures = new Departures(context.state.instanceId);
  }

  /** Whether it has asked to be relieved, and waiting for that is of no more use. */
  get mayGo(): boolean {
    const assignment = this.#assignment;
    return this.#isLeaving && assignment?.isLeaving !== false && !assignment?.isRelieved;
  }

  /** Whether the group will not miss it, so that it need not keep its place for a restart. */
  get isRelieved(): boolean {
    return this.#isLeaving && this.#assignment?.isLeaving === true && this.tasks.length === 0;
  }

  /** Asks the others to take its tasks. Gives false if none can. */
  handOver(): boolean {
    const { state, group } = this.context;
    if (!this.#assignment?.staying?.some((other) => other !== state.instanceId)) return false;
    this.#isLeaving = true;
    // Until the next one comes, this assignment is no answer.
    this.#assignment = { ...this.#assignment, isLeaving: false };
    group.rejoin();
    return true;
  }

  /** Asks for a rebalance if that would bring it tasks for which it has warmed up. */
  claimWarm(): void {
    const { warmUps = [], relievesLeaver } = this.#assignment ?? {};
    const warm = warmUps.filter((task) => this.standbys.isWarm(task)).length;
    if (warm === 0) return;
    const waited = performance.now() - this.#assignedAt;
    // A rebalance would wait for a leaver that has gone with tasks left.
    if (relievesLeaver && waited > LEAVERS_UNTIL && waited < this.context.sessionTimeout + HAND_OVER_WITHIN) return;
    if (warm === warmUps.length || waited > (relievesLeaver ? LEAVERS_AFTER : SOME_AFTER)) this.context.group.rejoin();
  }

  /** Gives whether nobody else can have had its tasks meanwhile. */
  async join(running: readonly TopicPartition[]): Promise<boolean> {
    const { group, catalog, deployment, topology, state, signal } = this.context;
    const { inputs } = catalog;
    const claimed = deployment.version;
    const isLeaving = this.#isLeaving;
    const own = {
      topics: inputs.map(({ name, leaders }) => [name, leaders.length] as const),
      running,
      stored: [...state.checkpoints].map(([task, { offset }]) => [task, offset] as const),
      runs: claimed,
      sessionTimeout: group.sessionTimeout,
      instanceId: state.instanceId,
      warm: this.standbys.warm,
      standbys: this.context.standbys,
      rack: this.context.access.rack,
      host: hostname(),
      address: this.context.address,
      isLeaving,
    };
    const assignor = taskAssignor(own, (topic) => entriesReading(topology, topic).length > 0);
    const { unbroken, assignment } = await group.join(assignor, signal);
    const { isUnanimous, clocksVersion = 1, warmUps = [], standbys = [] } = assignment;
    this.context.clocksVersion = clocksVersion;
    // Until the shape is known, no task may run, whatever fails meanwhile.
    this.tasks = this.followed = [];
    await deployment.settle(isUnanimous, state.instanceId, signal).catch((error: unknown) => {
      group.rejoin();
      throw error;
    });
    const { revision } = deployment.version;
    // The leader went by what this member said of itself.
    if (isUnanimous ? revision < 0 : revision !== claimed.revision) group.rejoin();
    if (catalog.inputs !== inputs || isLeaving !== this.#isLeaving) group.rejoin();
    // After a restart, a member gets the assignment that was made as it stopped.
    if (assignment.isLeaving && !isLeaving) group.rejoin();
    if (revision >= 0) [this.tasks, this.followed] = [assignment.tasks, [...warmUps, ...standbys]];
    this.#fenceTheDead(assignment);
    if (!isLeaving) this.departures.note(assignment, this.tasks.map(nameOf));
    // A leaver's time runs on through rebalances.
    if (!assignment.relievesLeaver || !this.#assignment?.relievesLeaver) this.#assignedAt = performance.now();
    this.#assignment = assignment;
    this.context.stats.rebalances++;
    this.#report();
    await this.#wipeUnassigned();
    return unbroken;
  }

  /** A dead member's open transaction would hold its successors and all readers up until it times out. */
  #fenceTheDead({ members }: Assignment): void {
    const { cluster, topology, signal } = this.context;
    for (const instanceId of this.#assignment?.staying ?? []) {
      if (members && !members.includes(instanceId) && this.tasks.length > 0)
        TransactionalProducer.start(cluster, `${topology.id}-${instanceId}`, signal).catch(() => {});
    }
  }

  #report(): void {
    const { group, state, log } = this.context;
    const [tasks, followed] = [this.tasks, this.followed].map((list) => [...new Set(list.map(nameOf))].sort());
    const { generation } = group.membership;
    const more = this.followed.length > 0 ? `, and follows the changelogs of ${followed?.length} more` : '';
    log.info(
      { generation, instanceId: state.instanceId, tasks, followed },
      `Joined generation ${generation} of the group, with ${counted(this.tasks.length, 'task')}${more}.`,
    );
  }

  async #wipeUnassigned(): Promise<void> {
    const { state } = this.context;
    const kept = new Set([...this.tasks, ...this.followed].map(nameOf));
    const stale = [...state.checkpoints].filter(
      ([task, { at }]) => !kept.has(task) && Date.now() - at > KEEP_UNASSIGNED,
    );
    // A standby that has just been taken away may still be writing.
    if (stale.length > 0) await this.standbys.follow([]);
    for (const [task] of stale) await state.wipe(task);
  }
}
