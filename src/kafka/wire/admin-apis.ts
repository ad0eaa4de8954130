import { answerByPartition, api, offsetsToCommit } from './apis.js';
import { array, bool, bytes, int16, int32, nullable, since, string, struct, structs } from './types.js';

// The requests that look at an application from outside, or reset it.

export const DescribeGroups = api(
  ['DescribeGroups', 15],
  { oldest: 4, newest: 5, flexible: 5 },
  struct({ groups: array(string), withOperations: bool }),
  struct({
    throttle: int32,
    groups: structs({
      error: int16,
      groupId: string,
      state: string,
      protocolType: string,
      protocol: string,
      members: structs({
        memberId: string,
        instanceId: string,
        clientId: string,
        host: string,
        metadata: bytes,
        assignment: bytes,
      }),
      operations: int32,
    }),
  }),
);

export const OffsetCommit = api(
  ['OffsetCommit', 8],
  { oldest: 7, newest: 8, flexible: 8 },
  struct({
    groupId: string,
    generation: int32,
    memberId: string,
    instanceId: nullable(string),
    topics: offsetsToCommit,
  }),
  answerByPartition,
);

export const DeleteTopics = api(
  ['DeleteTopics', 20],
  { oldest: 1, newest: 5, flexible: 4 },
  struct({ names: array(string), timeout: int32 }),
  struct({ throttle: int32, topics: structs({ name: string, error: int16, message: since(5, string, '') }) }),
);
