import { MillraceError } from '../../errors.js';

const lacksAcl = (needs: string): string =>
  `An ACL is missing. Grant this client ${needs}, as docs/running/security.md lists.`;

/**
 * What to do about an error code.
 * - `busy`: ask again.
 * - `moved`: look the leader or coordinator up, and ask again.
 * - `lost`: give up the work since the last commit, and start from there with a new producer epoch.
 * - Any other text is the remedy of an error that only a person can mend.
 */
const ERRORS: Record<number, readonly [name: string, treatment: string]> = {
  1: ['OFFSET_OUT_OF_RANGE', 'lost'],
  2: ['CORRUPT_MESSAGE', 'lost'],
  3: ['UNKNOWN_TOPIC_OR_PARTITION', 'moved'],
  5: ['LEADER_NOT_AVAILABLE', 'moved'],
  6: ['NOT_LEADER_OR_FOLLOWER', 'moved'],
  7: ['REQUEST_TIMED_OUT', 'moved'],
  8: ['BROKER_NOT_AVAILABLE', 'moved'],
  9: ['REPLICA_NOT_AVAILABLE', 'moved'],
  10: ['MESSAGE_TOO_LARGE', 'lost'],
  13: ['NETWORK_EXCEPTION', 'moved'],
  14: ['COORDINATOR_LOAD_IN_PROGRESS', 'busy'],
  15: ['COORDINATOR_NOT_AVAILABLE', 'moved'],
  16: ['NOT_COORDINATOR', 'moved'],
  17: ['INVALID_TOPIC_EXCEPTION', 'Choose another name.'],
  18: ['RECORD_LIST_TOO_LARGE', 'lost'],
  19: ['NOT_ENOUGH_REPLICAS', 'busy'],
  20: ['NOT_ENOUGH_REPLICAS_AFTER_APPEND', 'busy'],
  22: ['ILLEGAL_GENERATION', 'lost'],
  23: [
    'INCONSISTENT_GROUP_PROTOCOL',
    "Another kind of consumer uses this group. Stop it, or change the topology's id.",
  ],
  25: ['UNKNOWN_MEMBER_ID', 'lost'],
  26: ['INVALID_SESSION_TIMEOUT', "Keep --session-timeout within the broker's limits, by default from 6s to 30m."],
  27: ['REBALANCE_IN_PROGRESS', 'lost'],
  29: [
    'TOPIC_AUTHORIZATION_FAILED',
    lacksAcl("Read on inputs, Write and Create on outputs, and all three on topics that start with the topology's id"),
  ],
  30: ['GROUP_AUTHORIZATION_FAILED', lacksAcl('Read on the group')],
  31: ['CLUSTER_AUTHORIZATION_FAILED', "An ACL on the cluster is missing. Grant it to this client's principal."],
  32: ['INVALID_TIMESTAMP', 'lost'],
  36: ['TOPIC_ALREADY_EXISTS', 'lost'],
  37: ['INVALID_PARTITIONS', 'lost'],
  38: ['INVALID_REPLICATION_FACTOR', 'Bring the missing brokers back, or create the topic yourself.'],
  40: ['INVALID_CONFIG', 'Create the topic yourself.'],
  41: ['NOT_CONTROLLER', 'moved'],
  44: ['POLICY_VIOLATION', 'Create the topic yourself, as the policy allows.'],
  45: ['OUT_OF_ORDER_SEQUENCE_NUMBER', 'lost'],
  47: ['INVALID_PRODUCER_EPOCH', 'lost'],
  48: ['INVALID_TXN_STATE', 'lost'],
  49: ['INVALID_PRODUCER_ID_MAPPING', 'lost'],
  50: ['INVALID_TRANSACTION_TIMEOUT', "Raise the broker's transaction.max.timeout.ms to 10000 or more."],
  51: ['CONCURRENT_TRANSACTIONS', 'busy'],
  53: [
    'TRANSACTIONAL_ID_AUTHORIZATION_FAILED',
    lacksAcl("Write on transactional ids that start with the topology's id and a hyphen"),
  ],
  55: ['OPERATION_NOT_ATTEMPTED', 'busy'],
  56: ['KAFKA_STORAGE_ERROR', 'moved'],
  59: ['UNKNOWN_PRODUCER_ID', 'lost'],
  68: ['NON_EMPTY_GROUP', 'Stop every member first.'],
  73: ['TOPIC_DELETION_DISABLED', 'Set delete.topic.enable=true on the brokers.'],
  74: ['FENCED_LEADER_EPOCH', 'moved'],
  75: ['UNKNOWN_LEADER_EPOCH', 'moved'],
  78: ['OFFSET_NOT_AVAILABLE', 'busy'],
  81: ['GROUP_MAX_SIZE_REACHED', "Run fewer members, or raise the broker's group.max.size."],
  82: [
    'FENCED_INSTANCE_ID',
    'Another process runs on a copy of this state folder. Give each member a folder of its own.',
  ],
  87: ['INVALID_RECORD', 'lost'],
  88: ['UNSTABLE_OFFSET_COMMIT', 'busy'],
  89: ['THROTTLING_QUOTA_EXCEEDED', 'busy'],
  90: ['PRODUCER_FENCED', 'lost'],
  100: ['UNKNOWN_TOPIC_ID', 'moved'],
  103: ['INCONSISTENT_TOPIC_ID', 'moved'],
  120: ['TRANSACTION_ABORTABLE', 'lost'],
};

/** A failure that the member gets over by itself. */
export class KafkaError extends Error {
  override readonly name = 'KafkaError';

  constructor(
    readonly code: string,
    /** `unanswered` means that the connection failed, so the request may or may not have been carried out. */
    readonly kind: 'busy' | 'moved' | 'lost' | 'unanswered',
    message: string,
  ) {
    super(message);
  }
}

/** The error for a code in an answer. `what` says what was asked, as in "Reading logs/3". */
export function errorOf(code: number, what: string, detail = ''): KafkaError | MillraceError {
  // A code from a newer broker is safe to treat as a lost transaction.
  const [name, treatment] = ERRORS[code] ?? [`error ${code}`, 'lost'];
  const cause = `${what} failed with ${name}${detail && ` (${detail.replace(/\.$/, '')})`}`;
  if (treatment === 'busy' || treatment === 'moved' || treatment === 'lost')
    return new KafkaError(name, treatment, cause);
  return new MillraceError(name, `${cause}. ${treatment}`);
}

export function checkCode(code: number, what: string, detail?: string): void {
  if (code !== 0) throw errorOf(code, what, detail);
}
