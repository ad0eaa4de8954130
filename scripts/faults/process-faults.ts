import { setTimeout as sleep } from 'node:timers/promises';
import { type Fault, type Scene, SESSION_TIMEOUT } from './fault.js';
import { isLostCommit, type Member, quoted } from './member.js';
import type { Step } from './wire.js';

async function end(member: Member, signal: 'SIGKILL' | 'SIGTERM'): Promise<string> {
  const { length } = member.tasks;
  const outcome = await member.end(signal);
  if (outcome !== (signal === 'SIGTERM' ? 0 : signal)) throw new Error(`On ${signal} it ended with ${outcome}.`);
  return `${signal} ended it with ${length} tasks`;
}

/** Half of the time, it is away for long enough to lose its tasks. */
async function comeBack({ victim, wire, below, takenOver }: Scene): Promise<string> {
  const meanwhile = below(2) === 0 ? await takenOver() : 'it was started at once';
  victim.start();
  await wire.commits(victim);
  return meanwhile;
}

/** Stops the victim just before it gets this answer, and wakes it once its tasks have new owners. */
function pausePastSession(step: Step): Fault {
  return async ({ victim, wire, below, takenOver }) => {
    await wire.next(victim, step, 'answer', () => victim.signal('SIGSTOP'));
    const logs = victim.watch();
    const evidence = await takenOver()
      .then((said) => sleep(1000 + below(3000), said))
      .finally(() => victim.signal('SIGCONT'));
    const { msg } = await logs('wake', (logged) => isLostCommit(logged) || logged.tasks);
    await wire.commits(victim);
    return `${evidence}, and on waking it said ${quoted(msg)}`;
  };
}

export const PROCESS_FAULTS: Readonly<Record<string, Fault>> = {
  async kill(scene) {
    const { victim, wire, below } = scene;
    await sleep(below(1000));
    if (victim.workers > 1 && below(2) === 0) {
      const logs = victim.watch();
      process.kill(victim.pid as number, 'SIGKILL');
      const { msg } = await logs('replace its worker', (logged) => logged.msg.includes('is replaced'));
      await wire.commits(victim);
      return `its supervisor said ${quoted(msg)}`;
    }
    return `${await end(scene.victim, 'SIGKILL')}, and ${await comeBack(scene)}`;
  },

  async 'kill-in-transaction'(scene) {
    const { victim, wire } = scene;
    await wire.holdCommit(victim);
    return `its EndTxn never reached the broker, ${await end(victim, 'SIGKILL')}, and ${await comeBack(scene)}`;
  },

  async 'short-pause'({ victim, wire, below }) {
    const pause = 1000 + below(SESSION_TIMEOUT / 2);
    await wire.next(victim, 'Produce', 'answer', () => victim.signal('SIGSTOP'));
    const stoppedAt = performance.now();
    setTimeout(() => victim.signal('SIGCONT'), pause);
    await wire.commits(victim);
    const silence = Math.round(performance.now() - stoppedAt);
    if (silence < pause / 2) throw new Error('It committed while it should have been stopped.');
    return `its next commit came after ${silence} ms`;
  },

  'pause-between-transactions': pausePastSession('EndTxn'),
  'pause-in-transaction': pausePastSession('TxnOffsetCommit'),

  async 'leave-and-return'({ victim, wire, takenOver }) {
    const evidence = `${await end(victim, 'SIGTERM')}, and ${await takenOver()}`;
    victim.start();
    await wire.commits(victim);
    return evidence;
  },

  async 'join-and-leave'({ victim, wire, addMember, retireVictim, takenOver }) {
    const newcomer = addMember();
    await wire.commits(newcomer);
    const joined = `${newcomer.name} joined and got ${newcomer.tasks.length} tasks`;
    retireVictim();
    return `${joined}, ${await end(victim, 'SIGTERM')}, and ${await takenOver()}`;
  },
};
