import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../errors.js';
import { type Answer, plain } from './answer.js';
import type { Explain } from './protocol.js';

/** Well within the time after which a connection counts as stalled. */
const ANSWER_WITHIN = 5000;

/** Explains one record at a time, since that reads the input again. */
export class Explanations {
  #underWay: { readonly origin: string; readonly answer: Promise<Answer>; readonly stop: AbortController } | undefined;

  constructor(
    private readonly explain: Explain | undefined,
    closed: AbortSignal,
  ) {
    closed.addEventListener('abort', () => this.#underWay?.stop.abort());
  }

  /** With 202, it is not done yet, and the viewer asks again. A question about another record ends the work on this one. */
  async answer(origin: string): Promise<Answer> {
    if (!this.explain) return plain(404, 'Only "millrace run" on files explains records here. Use "millrace explain".');
    if (this.#underWay?.origin !== origin) {
      this.#underWay?.stop.abort();
      const stop = new AbortController();
      const answer = this.explain(origin, stop.signal).then(
        (text) => plain(200, text.trimEnd()),
        (error: unknown) =>
          stop.signal.aborted
            ? plain(409, 'Another record has been asked for meanwhile.')
            : plain(422, messageOf(error)),
      );
      this.#underWay = { origin, answer, stop };
    }
    const asked = this.#underWay;
    const answer = await Promise.race([asked.answer, sleep(ANSWER_WITHIN, undefined, { ref: false })]);
    if (answer && this.#underWay === asked) this.#underWay = undefined;
    return answer ?? plain(202, 'The input is still being read.');
  }
}
