import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { codeOf } from '../../errors.js';
import type { TopicPartition } from '../../event/partition.js';
import { assignTasks, eligible, type Subscription, type Version } from '../../runners/cluster/assignment/assign.js';
import {
  type Application,
  type Assignment,
  decodeApplication,
  decodeAssignment,
  encodeApplication,
  encodeAssignment,
  PROTOCOL,
} from '../../runners/cluster/assignment/protocol.js';
import type { Cluster } from '../client/cluster.js';
import type { Membership } from '../client/producer.js';
import { type Api, Heartbeat, JoinGroup, LeaveGroup, SyncGroup } from '../wire/apis.js';
import { checkCode, KafkaError } from '../wire/errors.js';

export interface GroupSettings {
  readonly groupId: string;
  readonly instanceId: string;
  readonly sessionTimeout: number;
  /** Called when the member must join again, or has failed. */
  onChange(): void;
}

export interface Joined {
  readonly tasks: readonly TopicPartition[];
  /** Whether this generation directly follows the member's last, so that nobody else can have run its tasks. */
  readonly unbroken: boolean;
  readonly isUnanimous: boolean;
}

/** How long the group waits for a live member to commit and join again. */
const REBALANCE_TIMEOUT = 60_000;
const MAX_HEARTBEAT_INTERVAL = 1000;
const LEAVE_TIMEOUT = 2000;

/** A static member of a consumer group. */
export class Group {
  membership: Membership;
  #mustJoin = true;
  #failure: unknown;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: GroupSettings,
  ) {
    this.membership = { groupId: settings.groupId, instanceId: settings.instanceId, memberId: '', generation: -1 };
  }

  get mustJoin(): boolean {
    if (this.#failure) throw this.#failure;
    return this.#mustJoin;
  }

  /** Asks for a rebalance. */
  rejoin(): void {
    this.#mustJoin = true;
    this.settings.onChange();
  }

  /** Joins, and joins again for as long as the group is unsettled or the assignment was made for other topics or code. */
  async join(subscription: Subscription, runs: Version, signal: AbortSignal): Promise<Joined> {
    const before = this.membership;
    this.stopHeartbeats();
    for (;;) {
      try {
        const assignment = await this.cluster.retry(() => this.#joinOnce(subscription, runs), { signal });
        if (assignment?.fingerprint !== runs.fingerprint || !isDeepStrictEqual(assignment.topics, subscription.topics))
          continue;
        const { memberId, generation } = this.membership;
        this.#mustJoin = false;
        this.#scheduleHeartbeat();
        return {
          tasks: assignment.tasks,
          isUnanimous: assignment.isUnanimous,
          unbroken: memberId === before.memberId && generation === before.generation + 1,
        };
      } catch (error) {
        const code = codeOf(error);
        // The id is forgotten only here, where no commit can run. A commit that gave none would not be fenced.
        if (code === 'UNKNOWN_MEMBER_ID') this.membership = { ...this.membership, memberId: '' };
        else if (code !== 'ILLEGAL_GENERATION' && code !== 'REBALANCE_IN_PROGRESS') throw error;
      }
    }
  }

  /** Throws unless this member's generation is still the group's. */
  async confirm(signal: AbortSignal): Promise<void> {
    try {
      await this.cluster.retry(() => this.#heartbeat(), { signal });
    } catch (error) {
      if (error instanceof KafkaError) this.rejoin();
      throw error;
    }
  }

  /** Gives the tasks up at once. If this fails, the session timeout does the same a little later. */
  async leave(): Promise<void> {
    this.stopHeartbeats();
    const request = { groupId: this.settings.groupId, members: [this.membership] };
    await this.#send(LeaveGroup, request, LEAVE_TIMEOUT).catch(() => {});
  }

  stopHeartbeats(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  async #joinOnce(subscription: Subscription, runs: Version): Promise<Assignment | undefined> {
    const { groupId, sessionTimeout } = this.settings;
    const what = `Joining the group "${groupId}"`;
    const metadata = encodeApplication({ ...subscription, runs, sessionTimeout, nonce: randomUUID() });
    const rebalanceTimeout = Math.max(REBALANCE_TIMEOUT, sessionTimeout);
    const protocols = [{ name: PROTOCOL.name, metadata }];
    const request = { ...this.membership, sessionTimeout, rebalanceTimeout, protocolType: PROTOCOL.type, protocols };
    const { error, generation, memberId, leader, members } = await this.#send(
      JoinGroup,
      request,
      rebalanceTimeout + 5000,
    );
    checkCode(error, what);
    this.membership = { ...this.membership, generation, memberId };

    const applications = new Map(members.map((member) => [member.memberId, decodeApplication(member.metadata)]));
    const assignments = leader === memberId ? assignmentsFor(applications) : [];
    const synced = await this.#send(SyncGroup, { ...this.membership, assignments }, rebalanceTimeout + 5000);
    checkCode(synced.error, what);
    return decodeAssignment(synced.assignment);
  }

  #scheduleHeartbeat(): void {
    const timer = setTimeout(
      async () => {
        const error: unknown = await this.#heartbeat().catch((thrown: unknown) => thrown);
        // A join has begun meanwhile, so the answer is about an older generation.
        if (this.#timer !== timer) return;
        if (error instanceof KafkaError) {
          if (error.kind === 'lost') this.rejoin();
          else this.cluster.noteFailure(error);
        } else if (error) {
          this.#failure = error;
          this.settings.onChange();
        }
        this.#scheduleHeartbeat();
      },
      Math.min(MAX_HEARTBEAT_INTERVAL, this.settings.sessionTimeout / 4),
    );
    this.#timer = timer;
  }

  async #heartbeat(): Promise<void> {
    const { error } = await this.#send(Heartbeat, this.membership, Math.max(this.settings.sessionTimeout / 2, 2000));
    checkCode(error, `Staying in the group "${this.settings.groupId}"`);
  }

  async #send<Request, Response>(api: Api<Request, Response>, request: Request, timeout: number): Promise<Response> {
    const coordinator = await this.cluster.coordinatorOf('group', this.settings.groupId);
    return this.cluster.send('group', coordinator, api, request, timeout);
  }
}

function assignmentsFor(applications: ReadonlyMap<string, Application>): { memberId: string; assignment: Buffer }[] {
  const working = eligible(applications);
  const tasks = assignTasks(working);
  const isUnanimous = working.size === applications.size;
  return [...applications].map(([memberId, { topics, runs }]) => ({
    memberId,
    assignment: encodeAssignment({
      tasks: tasks.get(memberId) ?? [],
      topics,
      fingerprint: runs.fingerprint,
      isUnanimous,
    }),
  }));
}
