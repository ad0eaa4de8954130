import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { CLOCKS_VERSION } from '../../../engine/shuffle/clock-message.js';
import type { Assignor } from '../../../kafka/group.js';
import { eligible } from './assign.js';
import { placeTasks } from './place.js';
import {
  type Assignment,
  decodeAssignment,
  decodeMetadata,
  encodeAssignment,
  encodeMetadata,
  type MemberMetadata,
  PROTOCOL,
} from './protocol.js';

/** Shares tasks out. A member refuses an assignment that was made for other topics or other code than its own. */
export function taskAssignor(
  own: Omit<MemberMetadata, 'nonce'>,
  hasChangelog = (_topic: string): boolean => true,
): Assignor<Assignment> {
  return {
    protocol: PROTOCOL,
    subscribe: () => encodeMetadata({ ...own, clocksVersion: CLOCKS_VERSION, nonce: randomUUID() }),
    assign(subscriptions) {
      const members = new Map([...subscriptions].map(([id, bytes]) => [id, decodeMetadata(bytes)]));
      const working = eligible(members);
      const placements = placeTasks(working, hasChangelog);
      const shared = {
        isUnanimous: working.size === members.size,
        clocksVersion: Math.min(...[...members.values()].map((member) => member.clocksVersion ?? 1)),
        staying: [...working.values()].flatMap(({ instanceId, isLeaving }) => (isLeaving ? [] : (instanceId ?? []))),
        members: [...members.values()].flatMap(({ instanceId }) => instanceId ?? []),
      };
      return new Map(
        [...members].map(([id, { topics, runs, isLeaving }]) => {
          const { tasks = [], warmUps, standbys, relievesLeaver, isRelieved } = placements.get(id) ?? {};
          const share = { tasks, warmUps, standbys, relievesLeaver, isRelieved, isLeaving };
          return [id, encodeAssignment({ ...share, ...shared, topics, fingerprint: runs.fingerprint })];
        }),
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
