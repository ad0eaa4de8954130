import { MillraceError } from '../../../errors.js';
import type { TopicPartition } from '../../../event/partition.js';
import { byTopic } from '../../../kafka/by-topic.js';
import { ByteReader, ByteWriter } from '../../../kafka/wire/bytes.js';
import { array, bytes, CLASSIC, int16, int32, string, struct, type Wire } from '../../../kafka/wire/types.js';
import type { Subscription, Version } from './assign.js';
import type { Follower, Placement } from './place.js';

// Members speak the ordinary consumer protocol, so that Kafka's tools can show the group. What is ours goes into its
// user data, as JSON.

export const PROTOCOL = { type: 'consumer', name: 'millrace' } as const;
const VERSION = 1;

const partitions = array(struct({ name: string, partitions: array(int32) }));
const subscription = struct({
  version: int16,
  topics: array(string),
  userData: bytes,
  owned: partitions,
});
const assignment = struct({ version: int16, topics: partitions, userData: bytes });

export interface MemberMetadata extends Subscription, Follower {
  readonly instanceId?: string;
  /** The URL at which it answers queries. */
  readonly address?: string;
  readonly runs: Version;
  readonly sessionTimeout: number;
  /** The newest version of clock messages that it reads. With none, that is 1. */
  readonly clocksVersion?: number;
  /** Differs at every attempt. A member whose subscription is unchanged would not cause a rebalance. */
  readonly nonce: string;
}

/** A leader of the first release gives none of the optional parts. */
export interface Assignment extends Readonly<Partial<Omit<Placement, 'tasks'>>> {
  readonly tasks: readonly TopicPartition[];
  /** The member's topics, as the leader had them. After a static member's restart they may be out of date. */
  readonly topics: Subscription['topics'];
  /** The same holds for its version. */
  readonly fingerprint: string;
  /** Whether every member has that version. */
  readonly isUnanimous: boolean;
  /** The newest that every member reads. With none, that is 1. */
  readonly clocksVersion?: number;
  /** As the member had said. */
  readonly isLeaving?: boolean;
  /** By instance id: all that gave one, and those of them that can take tasks over. */
  readonly members?: readonly string[];
  readonly staying?: readonly string[];
}

export function encodeMetadata({ running, ...ours }: MemberMetadata): Buffer {
  const owned = byTopic(running, ({ partition }) => partition);
  return encode(subscription, { version: 1, topics: ours.topics.map(([name]) => name), userData: pack(ours), owned });
}

export function decodeMetadata(encoded: Buffer): MemberMetadata {
  const { userData, owned } = subscription.read(new ByteReader(encoded), CLASSIC);
  return { ...unpack<Omit<MemberMetadata, 'running'>>(userData), running: flatten(owned) };
}

export function encodeAssignment({ tasks, ...ours }: Assignment): Buffer {
  return encode(assignment, {
    version: 1,
    topics: byTopic(tasks, ({ partition }) => partition),
    userData: pack(ours),
  });
}

/** Undefined if the broker has no assignment for this member. */
export function decodeAssignment(encoded: Buffer): Assignment | undefined {
  if (encoded.length === 0) return undefined;
  const { topics, userData } = assignment.read(new ByteReader(encoded), CLASSIC);
  return { ...unpack<Omit<Assignment, 'tasks'>>(userData), tasks: flatten(topics) };
}

function encode<T>(type: Wire<T>, value: T): Buffer {
  const out = new ByteWriter();
  type.write(out, value, CLASSIC);
  return out.written;
}

function flatten(topics: readonly { name: string; partitions: readonly number[] }[]): TopicPartition[] {
  return topics.flatMap(({ name, partitions: numbers }) => numbers.map((partition) => ({ topic: name, partition })));
}

function pack(ours: object): Buffer {
  return Buffer.from(JSON.stringify({ version: VERSION, ...ours }));
}

function unpack<T>(userData: Buffer): T {
  const ours = JSON.parse(userData.toString());
  if (ours.version === VERSION) return ours;
  throw new MillraceError(
    'NEWER_FORMAT',
    `Another member speaks version ${ours.version} of the group's protocol, and this one ${VERSION}. Upgrade Millrace.`,
  );
}
