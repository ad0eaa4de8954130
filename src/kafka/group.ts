import { codeOf } from '../errors.js';
import type { Cluster } from './client/cluster.js';
import type { Membership } from './client/producer.js';
import { type Api, Heartbeat, JoinGroup, LeaveGroup, SyncGroup } from './wire/apis.js';
import { checkCode, KafkaError } from './wire/errors.js';

export interface GroupSettings {
  readonly groupId: string;
  readonly instanceId: string;
  readonly sessionTimeout: number;
  /** Called when the member must join again, or has failed. */
  onChange(): void;
}

/** What the members of a group tell each other, and how its leader shares the work out. */
export interface Assignor<Assignment> {
  readonly protocol: { readonly type: string; readonly name: string };
  /** Called for each attempt to join. */
  subscribe(): Buffer;
  /** Called on the leader. Both are by member id. */
  assign(subscriptions: ReadonlyMap<string, Buffer>): Map<string, Buffer>;
  /** Undefined makes the member join again. */
  accept(assignment: Buffer): Assignment | undefined;
}

export interface Joined<Assignment> {
  readonly assignment: Assignment;
  /** Whether this generation directly follows the member's last, so that nobody else can have had its partitions. */
  readonly unbroken: boolean;
}

/** How long the group waits for a live member to commit and join again. */
const REBALANCE_TIMEOUT = 60_000;
const MAX_HEARTBEAT_INTERVAL = 1000;
const LEAVE_TIMEOUT = 2000;

/** A static member of a consumer group. */
export class Group {
  membership: Membership;
  /** A change counts from the next join. */
  sessionTimeout: number;
  /** On `performance.now()`: the group cannot drop this member until a session timeout after that. */
  confirmedAt = -Infinity;
  #mustJoin = true;
  #failure: unknown;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: GroupSettings,
  ) {
    this.membership = { groupId: settings.groupId, instanceId: settings.instanceId, memberId: '', generation: -1 };
    this.sessionTimeout = settings.sessionTimeout;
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

  /** Joins, and joins again for as long as the group is unsettled or the assignor refuses what it gets. */
  async join<Assignment>(assignor: Assignor<Assignment>, signal: AbortSignal): Promise<Joined<Assignment>> {
    const before = this.membership;
    this.stopHeartbeats();
    for (;;) {
      try {
        const assignment = await this.cluster.retry(() => this.#joinOnce(assignor), { signal });
        if (assignment === undefined) continue;
        const { memberId, generation } = this.membership;
        this.#mustJoin = false;
        this.#scheduleHeartbeat();
        return {
          assignment,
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

  /** Gives its partitions up at once. If this fails, the session timeout does the same a little later. */
  async leave(): Promise<void> {
    this.stopHeartbeats();
    const request = { groupId: this.settings.groupId, members: [this.membership] };
    await this.#send(LeaveGroup, request, LEAVE_TIMEOUT).catch(() => {});
  }

  stopHeartbeats(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  async #joinOnce<Assignment>(assignor: Assignor<Assignment>): Promise<Assignment | undefined> {
    const { groupId } = this.settings;
    const { sessionTimeout } = this;
    const what = `Joining the group "${groupId}"`;
    const { type: protocolType, name } = assignor.protocol;
    const rebalanceTimeout = Math.max(REBALANCE_TIMEOUT, sessionTimeout);
    const protocols = [{ name, metadata: assignor.subscribe() }];
    const request = { ...this.membership, sessionTimeout, rebalanceTimeout, protocolType, protocols };
    const { error, generation, memberId, leader, members } = await this.#send(
      JoinGroup,
      request,
      rebalanceTimeout + 5000,
    );
    checkCode(error, what);
    this.membership = { ...this.membership, generation, memberId };

    const subscriptions = new Map(members.map((member) => [member.memberId, member.metadata]));
    const shares = leader === memberId ? assignor.assign(subscriptions) : [];
    const assignments = Array.from(shares, ([id, assignment]) => ({ memberId: id, assignment }));
    const sentAt = performance.now();
    const synced = await this.#send(SyncGroup, { ...this.membership, assignments }, rebalanceTimeout + 5000);
    checkCode(synced.error, what);
    this.confirmedAt = sentAt;
    return assignor.accept(synced.assignment);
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
    const sentAt = performance.now();
    const { error } = await this.#send(Heartbeat, this.membership, Math.max(this.settings.sessionTimeout / 2, 2000));
    checkCode(error, `Staying in the group "${this.settings.groupId}"`);
    this.confirmedAt = sentAt;
  }

  async #send<Request, Response>(api: Api<Request, Response>, request: Request, timeout: number): Promise<Response> {
    const coordinator = await this.cluster.coordinatorOf('group', this.settings.groupId);
    return this.cluster.send('group', coordinator, api, request, timeout);
  }
}
