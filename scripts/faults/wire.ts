import { API, type Frame } from '../../test/kafka/support/proxy.js';
import type { Member } from './member.js';
import { until } from './until.js';

export type Step = 'Produce' | 'TxnOffsetCommit' | 'EndTxn';

interface Trap {
  readonly matches: (frame: Frame) => boolean;
  readonly spring: (frame: Frame) => unknown;
}

/** The traffic of one application's members, as it passes the proxies. */
export class Wire {
  readonly #traps = new Set<Trap>();

  readonly hook = async (frame: Frame): Promise<void> => {
    const sprung = [...this.#traps].filter(({ matches }) => matches(frame));
    for (const trap of sprung) this.#traps.delete(trap);
    for (const { spring } of sprung) await spring(frame);
  };

  /** Acts on a member's next such frame, which is held until the act has ended. Resolves as the act begins. */
  async next(member: Member, step: Step, side: 'request' | 'answer', act?: (frame: Frame) => unknown): Promise<void> {
    let sprung = false;
    const trap: Trap = {
      // The instance id is part of the transactional id, which each of these requests names.
      matches: ({ api, answer, request }) =>
        api === API[step] && answer === (side === 'answer') && request.includes(`${member.joined?.instanceId}`),
      spring(frame) {
        sprung = true;
        return act?.(frame);
      },
    };
    this.#traps.add(trap);
    await until(`${member.name}'s next ${step} ${side}`, () => sprung, 10).finally(() => this.#traps.delete(trap));
  }

  /** Waits until a member has ended so many more transactions. */
  async commits(member: Member, count = 1): Promise<void> {
    for (let n = 0; n < count; n++) await this.next(member, 'EndTxn', 'answer');
  }
}
