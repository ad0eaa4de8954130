import { setTimeout as sleep } from 'node:timers/promises';
import type { Frame } from '../../test/support/kafka/proxy.js';
import type { Fault } from './fault.js';
import { isLostCommit, quoted } from './member.js';
import type { Step } from './wire.js';

const STEPS: readonly Step[] = ['Produce', 'TxnOffsetCommit', 'EndTxn'];
/** Some delays outlast the transaction's timeout of 10 s. */
const LONGEST_DELAY = 12_000;

function delay(step: Step): Fault {
  return async ({ victim, wire, below }) => {
    const time = 1000 + below(LONGEST_DELAY - 1000);
    let held: Promise<void> | undefined;
    await wire.next(victim, step, 'answer', () => {
      held = sleep(time);
      return held;
    });
    await held;
    await wire.commits(victim);
    return `the proxy held the answer for ${time} ms`;
  };
}

/** The broker has done what was asked, and the member cannot know. */
function lose(step: Step, how: (frame: Frame) => unknown, symptom: RegExp): Fault {
  return async ({ victim, wire }) => {
    let logs = victim.watch();
    await wire.next(victim, step, 'answer', (frame) => {
      logs = victim.watch();
      return how(frame);
    });
    const { msg } = await logs('miss the answer', (it) => isLostCommit(it) && symptom.test(it.msg));
    await wire.commits(victim);
    return `it said ${quoted(msg)}`;
  };
}

export const NETWORK_FAULTS: Readonly<Record<string, Fault>> = Object.fromEntries(
  STEPS.flatMap((step) => [
    [`delay-${step}`, delay(step)],
    [`cut-${step}`, lose(step, ({ cut }) => cut(), /connection/)],
    // If its broker is killed meanwhile, the member hears of that before its patience ends.
    [`swallow-${step}`, lose(step, () => new Promise(() => {}), /no answer|connection/)],
  ]),
);
