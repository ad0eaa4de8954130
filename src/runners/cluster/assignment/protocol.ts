import { MillraceError } from '../../../errors.js';
import type { TopicPartition } from '../../../event/partition.js';
import { byTopic } from '../../../kafka/by-topic.js';
import { ByteReader, ByteWriter } from '../../../kafka/wire/bytes.js';
import { classic, int16, int32, type Wire } from '../../../kafka/wire/types.js';
import type { Subscription, Version } from './assign.js';

// Members speak the ordinary consumer protocol, so that Kafka's tools can show the group. What is ours goes into its
// user data, as JSON.

export const PROTOCOL = { type: 'consumer', name: 'millrace' } as const;
const VERSION = 1;

const partitions = classic.array(classic.struct({ name: classic.string, partitions: classic.array(int32) }));
const subscription = classic.struct({
  version: int16,
  topics: classic.array(classic.string),
  userData: classic.bytes,
  owned: partitions,
});
const assignment = classic.struct({ version: int16, topics: partitions, userData: classic.bytes });

export interface Application extends Subscription {
  readonly runs: Version;
  readonly sessionTimeout: number;
  /** The newest version of clock messages that it reads. With none, that is 1. */
  readonly clocksVersion?: number;
  /** Differs at every attempt. A member whose subscription is unchanged would not cause a rebalance. */
  readonly nonce: string;
}

export interface Assignment {
  readonly tasks: readonly TopicPartition[];
  /** The member's topics, as the leader had them. After a static member's restart they may be out of date. */
  readonly topics: Subscription['topics'];
  /** The same holds for its version. */
  readonly fingerprint: string;
  /** Whether every member has that version. */
  readonly isUnanimous: boolean;
  /** The newest that every member reads. With none, that is 1. */
  readonly clocksVersion?: number;
}

export function encodeApplication({ running, ...ours }: Application): Buffer {
  const owned = byTopic(running, ({ partition }) => partition);
  return encode(subscription, { version: 1, topics: ours.topics.map(([name]) => name), userData: pack(ours), owned });
}

export function decodeApplication(bytes: Buffer): Application {
  const { userData, owned } = subscription.read(new ByteReader(bytes));
  return { ...unpack<Omit<Application, 'running'>>(userData), running: flatten(owned) };
}

export function encodeAssignment({ tasks, ...ours }: Assignment): Buffer {
  return encode(assignment, {
    version: 1,
    topics: byTopic(tasks, ({ partition }) => partition),
    userData: pack(ours),
  });
}

/** Undefined if the broker has no assignment for this member. */
export function decodeAssignment(bytes: Buffer): Assignment | undefined {
  if (bytes.length === 0) return undefined;
  const { topics, userData } = assignment.read(new ByteReader(bytes));
  return { ...unpack<Omit<Assignment, 'tasks'>>(userData), tasks: flatten(topics) };
}

function encode<T>(type: Wire<T>, value: T): Buffer {
  const out = new ByteWriter();
  type.write(out, value);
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
