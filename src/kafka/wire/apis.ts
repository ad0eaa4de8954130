import {
  array,
  bool,
  bytes,
  classic,
  int8,
  int16,
  int32,
  int64,
  nullable,
  string,
  struct,
  structs,
  uuid,
  type Wire,
} from './types.js';

// The requests that Millrace sends, each in one flexible version that Kafka 3.1 and later accept.

export interface Api<Request, Response> {
  readonly name: string;
  readonly key: number;
  readonly version: number;
  readonly request: Wire<Request>;
  readonly response: Wire<Response>;
}

export type RequestOf<A> = A extends Api<infer Request, infer _> ? Request : never;
export type ResponseOf<A> = A extends Api<infer _, infer Response> ? Response : never;

export function api<Request, Response>(
  name: string,
  [key, version]: [number, number],
  request: Wire<Request>,
  response: Wire<Response>,
): Api<Request, Response> {
  return { name, key, version, request, response };
}

/** A request from before flexible versions, whose header has no tagged fields. */
export function classicApi<Request, Response>(
  ...parts: Parameters<typeof api<Request, Response>>
): Api<Request, Response> & { readonly isClassic: true } {
  return { ...api(...parts), isClassic: true };
}

/** In the one version that every broker takes. */
export const ApiVersions = classicApi(
  'ApiVersions',
  [18, 0],
  classic.struct({}),
  classic.struct({
    error: int16,
    apis: classic.array(classic.struct({ key: int16, minVersion: int16, maxVersion: int16 })),
  }),
);

const plainAnswer = struct({ throttle: int32, error: int16 });
const answerByPartition = struct({
  throttle: int32,
  topics: structs({ name: string, partitions: structs({ partition: int32, error: int16 }) }),
});
const producer = { transactionalId: string, producerId: int64, producerEpoch: int16 };
const member = { groupId: string, generation: int32, memberId: string, instanceId: string };

export const Produce = api(
  'Produce',
  [0, 9],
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
        logStart: int64,
        recordErrors: structs({ index: int32, message: string }),
        message: string,
      }),
    }),
    throttle: int32,
  }),
);

export const Fetch = api(
  'Fetch',
  [1, 13],
  struct({
    replicaId: int32,
    maxWait: int32,
    minBytes: int32,
    maxBytes: int32,
    isolation: int8,
    sessionId: int32,
    sessionEpoch: int32,
    topics: structs({
      id: uuid,
      partitions: structs({
        partition: int32,
        leaderEpoch: int32,
        offset: int64,
        lastFetchedEpoch: int32,
        logStart: int64,
        maxBytes: int32,
      }),
    }),
    forgotten: structs({ id: uuid, partitions: array(int32) }),
    rack: string,
  }),
  struct({
    throttle: int32,
    error: int16,
    sessionId: int32,
    topics: structs({
      id: uuid,
      partitions: structs({
        partition: int32,
        error: int16,
        highWatermark: int64,
        lastStable: int64,
        logStart: int64,
        aborted: structs({ producerId: int64, firstOffset: int64 }),
        preferredReplica: int32,
        records: bytes,
      }),
    }),
  }),
);

export const ListOffsets = api(
  'ListOffsets',
  [2, 6],
  struct({
    replicaId: int32,
    isolation: int8,
    topics: structs({ name: string, partitions: structs({ partition: int32, leaderEpoch: int32, timestamp: int64 }) }),
  }),
  struct({
    throttle: int32,
    topics: structs({
      name: string,
      partitions: structs({ partition: int32, error: int16, timestamp: int64, offset: int64, leaderEpoch: int32 }),
    }),
  }),
);

export const DeleteRecords = api(
  'DeleteRecords',
  [21, 2],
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
  'Metadata',
  [3, 12],
  struct({ topics: nullable(structs({ id: uuid, name: string })), autoCreate: bool, withOperations: bool }),
  struct({
    throttle: int32,
    brokers: structs({ id: int32, host: string, port: int32, rack: string }),
    clusterId: string,
    controller: int32,
    topics: structs({
      error: int16,
      name: string,
      id: uuid,
      internal: bool,
      partitions: structs({
        error: int16,
        partition: int32,
        leader: int32,
        leaderEpoch: int32,
        replicas: array(int32),
        inSync: array(int32),
        offline: array(int32),
      }),
      operations: int32,
    }),
  }),
);

export const OffsetFetch = api(
  'OffsetFetch',
  [9, 7],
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
  'FindCoordinator',
  [10, 3],
  struct({ key: string, type: int8 }),
  struct({ throttle: int32, error: int16, message: string, id: int32, host: string, port: int32 }),
);

export const JoinGroup = api(
  'JoinGroup',
  [11, 6],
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

export const Heartbeat = api('Heartbeat', [12, 4], struct(member), plainAnswer);

export const LeaveGroup = api(
  'LeaveGroup',
  [13, 4],
  struct({ groupId: string, members: structs({ memberId: string, instanceId: string }) }),
  struct({ throttle: int32, error: int16, members: structs({ memberId: string, instanceId: string, error: int16 }) }),
);

export const SyncGroup = api(
  'SyncGroup',
  [14, 4],
  struct({ ...member, assignments: structs({ memberId: string, assignment: bytes }) }),
  struct({ throttle: int32, error: int16, assignment: bytes }),
);

export const CreateTopics = api(
  'CreateTopics',
  [19, 5],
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
      partitions: int32,
      replicas: int16,
      configs: structs({ name: string, value: string, readOnly: bool, source: int8, sensitive: bool }),
    }),
  }),
);

export const InitProducerId = api(
  'InitProducerId',
  [22, 2],
  struct({ transactionalId: string, timeout: int32 }),
  struct({ throttle: int32, error: int16, producerId: int64, producerEpoch: int16 }),
);

export const AddPartitionsToTxn = api(
  'AddPartitionsToTxn',
  [24, 3],
  struct({ ...producer, topics: structs({ name: string, partitions: array(int32) }) }),
  answerByPartition,
);

export const AddOffsetsToTxn = api('AddOffsetsToTxn', [25, 3], struct({ ...producer, groupId: string }), plainAnswer);

export const EndTxn = api('EndTxn', [26, 3], struct({ ...producer, commit: bool }), plainAnswer);

export const TxnOffsetCommit = api(
  'TxnOffsetCommit',
  [28, 3],
  struct({
    transactionalId: string,
    groupId: string,
    producerId: int64,
    producerEpoch: int16,
    generation: int32,
    memberId: string,
    instanceId: nullable(string),
    topics: structs({
      name: string,
      partitions: structs({ partition: int32, offset: int64, leaderEpoch: int32, metadata: string }),
    }),
  }),
  answerByPartition,
);

export const DescribeConfigs = api(
  'DescribeConfigs',
  [32, 4],
  struct({
    resources: structs({ type: int8, name: string, keys: nullable(array(string)) }),
    withSynonyms: bool,
    withDocumentation: bool,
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
        type: int8,
        documentation: string,
      }),
    }),
  }),
);

export const CreatePartitions = api(
  'CreatePartitions',
  [37, 2],
  struct({
    topics: structs({ name: string, count: int32, assignments: nullable(structs({ brokers: array(int32) })) }),
    timeout: int32,
    validateOnly: bool,
  }),
  struct({ throttle: int32, topics: structs({ name: string, error: int16, message: string }) }),
);
