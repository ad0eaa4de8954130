import { API, type Frame, type Hook } from '../../test/support/kafka/proxy.js';
import type { Member } from './member.js';
import { OUTPUTS } from './output.js';
import { until } from './until.js';

export type Step = 'Produce' | 'TxnOffsetCommit' | 'EndTxn';

interface Trap {
  readonly matches: (frame: Frame) => boolean;
  readonly spring: Hook;
}

/** The traffic of one application's members, as it passes the proxies. */
export class Wire {
  readonly #traps = new Set<Trap>();

  constructor(private readonly id: string) {}

  readonly hook = async (frame: Frame): Promise<void> => {
    const sprung = [...this.#traps].filter(({ matches }) => matches(frame));
    for (const trap of sprung) this.#traps.delete(trap);
    for (const { spring } of sprung) await spring(frame);
  };

  /** Acts on a member's next such frame, which is held until the act has ended. Resolves as the act begins. */
  next(member: Member, step: Step, side: 'request' | 'answer', act?: Hook): Promise<void> {
    const isIt = ({ api, answer }: Frame): boolean => api === API[step] && answer === (side === 'answer');
    return this.#catch(member, `${step} ${side}`, isIt, act);
  }

  /** Holds back for ever the EndTxn of a member's next transaction that has output. Many have only clock messages. */
  async holdCommit(member: Member): Promise<void> {
    let hasOutput = false;
    function isIt({ api, answer, request }: Frame): boolean {
      if (api === API.AddOffsetsToTxn) hasOutput = false;
      if (api === API.Produce) hasOutput ||= OUTPUTS.some((name) => request.includes(`.${name}`));
      return hasOutput && api === API.EndTxn && !answer;
    }
    await this.#catch(member, 'commit of output', isIt, () => new Promise(() => {}));
  }

  /** Waits until a member has ended so many more transactions. */
  async commits(member: Member, count = 1): Promise<void> {
    for (let n = 0; n < count; n++) await this.next(member, 'EndTxn', 'answer');
  }

  /** As each request of a transaction names it. Its length comes first, which tells it from those of the connectors. */
  #transactionalIdOf({ joined }: Member): string {
    const text = `${this.id}-${joined?.instanceId}`;
    return String.fromCharCode(text.length + 1) + text;
  }

  async #catch(member: Member, what: string, isIt: Trap['matches'], act?: Hook): Promise<void> {
    let sprung = false;
    const trap: Trap = {
      matches: (frame) => frame.request.includes(this.#transactionalIdOf(member)) && isIt(frame),
      spring(frame) {
        sprung = true;
        return act?.(frame);
      },
    };
    this.#traps.add(trap);
    await until(`${member.name}'s next ${what}`, () => sprung, 10).finally(() => this.#traps.delete(trap));
  }
}
