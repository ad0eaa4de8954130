import { counted, duration, perSecond } from './format.js';
import { type History, lagRecords, lagSeconds } from './history.js';

export interface Verdict {
  readonly tone: 'good' | 'busy' | 'bad';
  readonly title: string;
  readonly reason: string;
}

/** In seconds. Less than this is the ordinary delay of commits and of the slack. */
export const BEHIND = 10;
const TREND = 15;

/** Whether the pipeline is keeping up, in a few words. */
export function verdictOf(history: History, kafkaAnswers: boolean): Verdict {
  const status = history.latest;
  if (status.stuck !== undefined) return { tone: 'bad', title: 'Stuck', reason: `It is ${status.stuck}.` };
  if (status.finished) return { tone: 'good', title: 'Finished', reason: 'All of the input has gone through.' };
  if (!kafkaAnswers) return { tone: 'bad', title: 'Kafka does not answer', reason: 'The lag is as it was last known.' };
  if (status.unready !== undefined) return { tone: 'busy', title: 'Not ready', reason: `It is ${status.unready}.` };

  const [held] = status.tasks.flatMap(({ heldBy }) => heldBy ?? []).sort((a, b) => b.seconds - a.seconds);
  const behind = lagSeconds(status);
  const growth = history.rate(lagRecords, TREND);
  const holding =
    held && held.seconds >= BEHIND ? `${held.task} holds a stage's clock ${duration(held.seconds)} back.` : '';
  if (behind >= BEHIND && growth < 0) {
    const left = duration(Math.ceil(lagRecords(status) / -growth));
    return { tone: 'busy', title: 'Catching up', reason: `About ${left} to go at this pace. ${holding}` };
  }
  if (holding) return { tone: 'busy', title: 'Clock held', reason: holding };
  if (behind >= BEHIND) {
    const trend = growth > 0 ? ` The lag grows by ${perSecond(growth)}.` : '';
    return { tone: growth > 0 ? 'bad' : 'busy', title: 'Behind', reason: `It is ${duration(behind)} behind.${trend}` };
  }
  if (status.mode !== 'kafka') return { tone: 'good', title: 'Running', reason: '' };
  const { length } = status.tasks;
  if (length === 0) return { tone: 'good', title: 'Standing by', reason: 'Other members hold all the tasks.' };
  return { tone: 'good', title: 'Keeping up', reason: `This process holds ${counted(length, 'task')}.` };
}
