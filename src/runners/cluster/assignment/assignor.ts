import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { CLOCKS_VERSION } from '../../../engine/shuffle/clock-message.js';
import type { Assignor } from '../../../kafka/group.js';
import { assignTasks, eligible } from './assign.js';
import {
  type Application,
  type Assignment,
  decodeApplication,
  decodeAssignment,
  encodeApplication,
  encodeAssignment,
  PROTOCOL,
} from './protocol.js';

/** Shares tasks out. A member refuses an assignment that was made for other topics or other code than its own. */
export function taskAssignor(own: Omit<Application, 'nonce'>): Assignor<Assignment> {
  return {
    protocol: PROTOCOL,
    subscribe: () => encodeApplication({ ...own, clocksVersion: CLOCKS_VERSION, nonce: randomUUID() }),
    assign(subscriptions) {
      const members = new Map([...subscriptions].map(([id, bytes]) => [id, decodeApplication(bytes)]));
      const working = eligible(members);
      const tasks = assignTasks(working);
      const isUnanimous = working.size === members.size;
      const clocksVersion = Math.min(...[...members.values()].map((member) => member.clocksVersion ?? 1));
      return new Map(
        [...members].map(([id, { topics, runs }]) => [
          id,
          encodeAssignment({
            tasks: tasks.get(id) ?? [],
            topics,
            fingerprint: runs.fingerprint,
            isUnanimous,
            clocksVersion,
          }),
        ]),
      );
    },
    accept(bytes) {
      const given = decodeAssignment(bytes);
      return given?.fingerprint === own.runs.fingerprint && isDeepStrictEqual(given.topics, own.topics)
        ? given
        : undefined;
    },
  };
}
