import {
  array,
  between,
  bool,
  bytes,
  int8,
  int16,
  int32,
  int64,
  nullable,
  since,
  string,
  struct,
  structs,
  uuid,
  type Wire,
} from './types.js';

// The requests that Millrace sends. Each goes in the newest of its versions that the broker takes too.

export interface Api<Request, Response> {
  readonly name: string;
  readonly key: number;
  readonly versions: Versions;
  readonly request: Wire<Request>;
  readonly response: Wire<Response>;
}

interface Versions {
  readonly oldest: number;
  readonly newest: number;
  /** The first that is flexible. */
  readonly flexible: number;
}

export type RequestOf<A> = A extends Api<infer Request, infer _> ? Request : never;
export type ResponseOf<A> = A extends Api<infer _, infer Response> ? Response : never;

export function api<Request, Response>(
  [name, key]: [string, number],
  versions: Versions,
  request: Wire<Request>,
  response: Wire<Response>,
): Api<Request, Response> {
  return { name, key, versions, request, response };
}

/** In the one version that every broker takes. */
export const ApiVersions = api(
  ['ApiVersions', 18],
  { oldest: 0, newest: 0, flexible: 3 },
  struct({}),
  struct({ error: int16, apis: structs({ key: int16, minVersion: int16, maxVersion: int16 }) }),
);

const plainAnswer = struct({ throttle: int32, error: int16 });
/** The answer to a request about partitions, each of which may fail alone. */
export const answerByPartition = struct({
  throttle: int32,
  topics: structs({ name: string, partitions: structs({ partition: int32, error: int16 }) }),
});
/** By topic and partition. */
export const offsetsToCommit = structs({
  name: string,
  partitions: structs({ partition: int32, offset: int64, leaderEpoch: int32, metadata: string }),
});
const producer = { transactionalId: string, producerId: int64, producerEpoch: int16 };
const member = { groupId: string, generation: int32, memberId: string, instanceId: string };

export const Produce = api(
  ['Produce', 0],
  { oldest: 3, newest: 9, flexible: 9 },
  struct({
    transactionalId: string,
    acks: int16,
    timeout: int32,
    topics: structs({ name: string, partitions: structs({ partition: int32, records: bytes }) }),
  }),
  struct({
    topics: structs({
      name: string,
      partitions: structs({
        partition: int32,
        error: int16,
        baseOffset: int64,
        appendTime: int64,
        logStart: since(5, int64, -1),
        recordErrors: since(8, structs({ index: int32, message: string }), []),
        message: since(8, string, ''),
      }),
    }),
    throttle: int32,
  }),
);

const fetchedTopic = { name: between(0, 12, string, ''), id: since(13, uuid, '') };

export const Fetch = api(
  ['Fetch', 1],
  { oldest: 4, newest: 13, flexible: 12 },
  struct({
    replicaId: int32,
    maxWait: int32,
    minBytes: int32,
    maxBytes: int32,
    isolation: int8,
    sessionId: since(7, int32, 0),
    sessionEpoch: since(7, int32, -1),
    topics: structs({
      ...fetchedTopic,
      partitions: structs({
        partition: int32,
        leaderEpoch: since(9, int32, -1),
        offset: int64,
        lastFetchedEpoch: since(12, int32, -1),
        logStart: since(5, int64, -1),
        maxBytes: int32,
      }),
    }),
    forgotten: since(7, structs({ ...fetchedTopic, partitions: array(int32) }), []),
    rack: since(11, string, ''),
  }),
  struct({
    throttle: int32,
    error: since(7, int16, 0),
    sessionId: since(7, int32, 0),
    topics: structs({
      ...fetchedTopic,
      partitions: array(
        struct(
          {
            partition: int32,
            error: int16,
            highWatermark: int64,
            lastStable: int64,
            logStart: since(5, int64, -1),
            aborted: structs({ producerId: int64, firstOffset: int64 }),
            preferredReplica: since(11, int32, -1),
            records: bytes,
          },
          { diverging: struct({ epoch: int32, endOffset: int64 }) },
        ),
      ),
    }),
  }),
);

export const ListOffsets = api(
  ['ListOffsets', 2],
  { oldest: 2, newest: 6, flexible: 6 },
  struct({
    replicaId: int32,
    isolation: int8,
    topics: structs({
      name: string,
      partitions: structs({ partition: int32, leaderEpoch: since(4, int32, -1), timestamp: int64 }),
    }),
  }),
  struct({
    throttle: int32,
    topics: structs({
      name: string,
      partitions: structs({
        partition: int32,
        error: int16,
        timestamp: int64,
        offset: int64,
        leaderEpoch: since(4, int32, -1),
      }),
    }),
  }),
);

export const DeleteRecords = api(
  ['DeleteRecords', 21],
  { oldest: 0, newest: 2, flexible: 2 },
  struct({
    topics: structs({ name: string, partitions: structs({ partition: int32, offset: int64 }) }),
    timeout: int32,
  }),
  struct({
    throttle: int32,
    topics: structs({ name: string, partitions: structs({ partition: int32, lowWatermark: int64, error: int16 }) }),
  }),
);

export const Metadata = api(
  ['Metadata', 3],
  { oldest: 5, newest: 12, flexible: 9 },
  struct({
    topics: nullable(structs({ id: since(10, uuid, ''), name: string })),
    autoCreate: bool,
    withClusterOperations: between(8, 10, bool, false),
    withOperations: since(8, bool, false),
  }),
  struct({
    throttle: int32,
    brokers: structs({ id: int32, host: string, port: int32, rack: string }),
    clusterId: string,
    controller: int32,
    topics: structs({
      error: int16,
      name: string,
      id: since(10, uuid, ''),
      internal: bool,
      partitions: structs({
        error: int16,
        partition: int32,
        leader: int32,
        leaderEpoch: since(7, int32, -1),
        replicas: array(int32),
        inSync: array(int32),
        offline: array(int32),
      }),
      operations: since(8, int32, 0),
    }),
    clusterOperations: between(8, 10, int32, 0),
  }),
);

/** No older version can wait for stable offsets. */
export const OffsetFetch = api(
  ['OffsetFetch', 9],
  { oldest: 7, newest: 7, flexible: 6 },
  struct({
    groupId: string,
    topics: nullable(structs({ name: string, partitions: array(int32) })),
    requireStable: bool,
  }),
  struct({
    throttle: int32,
    topics: structs({
      name: string,
      partitions: structs({ partition: int32, offset: int64, leaderEpoch: int32, metadata: string, error: int16 }),
    }),
    error: int16,
  }),
);

export const FindCoordinator = api(
  ['FindCoordinator', 10],
  { oldest: 1, newest: 3, flexible: 3 },
  struct({ key: string, type: int8 }),
  struct({ throttle: int32, error: int16, message: string, id: int32, host: string, port: int32 }),
);

export const JoinGroup = api(
  ['JoinGroup', 11],
  { oldest: 5, newest: 6, flexible: 6 },
  struct({
    groupId: string,
    sessionTimeout: int32,
    rebalanceTimeout: int32,
    memberId: string,
    instanceId: string,
    protocolType: string,
    protocols: structs({ name: string, metadata: bytes }),
  }),
  struct({
    throttle: int32,
    error: int16,
    generation: int32,
    protocol: string,
    leader: string,
    memberId: string,
    members: structs({ memberId: string, instanceId: string, metadata: bytes }),
  }),
);

export const Heartbeat = api(['Heartbeat', 12], { oldest: 3, newest: 4, flexible: 4 }, struct(member), plainAnswer);

export const LeaveGroup = api(
  ['LeaveGroup', 13],
  { oldest: 3, newest: 4, flexible: 4 },
  struct({ groupId: string, members: structs({ memberId: string, instanceId: string }) }),
  struct({ throttle: int32, error: int16, members: structs({ memberId: string, instanceId: string, error: int16 }) }),
);

export const SyncGroup = api(
  ['SyncGroup', 14],
  { oldest: 3, newest: 4, flexible: 4 },
  struct({ ...member, assignments: structs({ memberId: string, assignment: bytes }) }),
  struct({ throttle: int32, error: int16, assignment: bytes }),
);

export const CreateTopics = api(
  ['CreateTopics', 19],
  { oldest: 4, newest: 5, flexible: 5 },
  struct({
    topics: structs({
      name: string,
      partitions: int32,
      replicas: int16,
      assignments: structs({ partition: int32, brokers: array(int32) }),
      configs: structs({ name: string, value: string }),
    }),
    timeout: int32,
    validateOnly: bool,
  }),
  struct({
    throttle: int32,
    topics: structs({
      name: string,
      error: int16,
      message: string,
      partitions: since(5, int32, -1),
      replicas: since(5, int16, -1),
      configs: since(5, structs({ name: string, value: string, readOnly: bool, source: int8, sensitive: bool }), []),
    }),
  }),
);

export const InitProducerId = api(
  ['InitProducerId', 22],
  { oldest: 0, newest: 2, flexible: 2 },
  struct({ transactionalId: string, timeout: int32 }),
  struct({ throttle: int32, error: int16, producerId: int64, producerEpoch: int16 }),
);

export const AddPartitionsToTxn = api(
  ['AddPartitionsToTxn', 24],
  { oldest: 0, newest: 3, flexible: 3 },
  struct({ ...producer, topics: structs({ name: string, partitions: array(int32) }) }),
  answerByPartition,
);

export const AddOffsetsToTxn = api(
  ['AddOffsetsToTxn', 25],
  { oldest: 0, newest: 3, flexible: 3 },
  struct({ ...producer, groupId: string }),
  plainAnswer,
);

export const EndTxn = api(
  ['EndTxn', 26],
  { oldest: 0, newest: 3, flexible: 3 },
  struct({ ...producer, commit: bool }),
  plainAnswer,
);

/** No older version checks the group's generation. */
export const TxnOffsetCommit = api(
  ['TxnOffsetCommit', 28],
  { oldest: 3, newest: 3, flexible: 3 },
  struct({
    transactionalId: string,
    groupId: string,
    producerId: int64,
    producerEpoch: int16,
    generation: int32,
    memberId: string,
    instanceId: nullable(string),
    topics: offsetsToCommit,
  }),
  answerByPartition,
);

export const DescribeConfigs = api(
  ['DescribeConfigs', 32],
  { oldest: 1, newest: 4, flexible: 4 },
  struct({
    resources: structs({ type: int8, name: string, keys: nullable(array(string)) }),
    withSynonyms: bool,
    withDocumentation: since(3, bool, false),
  }),
  struct({
    throttle: int32,
    results: structs({
      error: int16,
      message: string,
      type: int8,
      name: string,
      configs: structs({
        name: string,
        value: string,
        readOnly: bool,
        source: int8,
        sensitive: bool,
        synonyms: structs({ name: string, value: string, source: int8 }),
        type: since(3, int8, 0),
        documentation: since(3, string, ''),
      }),
    }),
  }),
);

export const CreatePartitions = api(
  ['CreatePartitions', 37],
  { oldest: 0, newest: 2, flexible: 2 },
  struct({
    topics: structs({ name: string, count: int32, assignments: nullable(structs({ brokers: array(int32) })) }),
    timeout: int32,
    validateOnly: bool,
  }),
  struct({ throttle: int32, topics: structs({ name: string, error: int16, message: string }) }),
);
