import type { BrokerFigures, Departure } from '../observed.js';
import type { Outline } from '../outline.js';
import type { Status } from '../protocol.js';
import { byTopic, counted, duration, perSecond, timeOfDay, whole } from './format.js';
import { backlogOf, type History, lagRecords, lagSeconds } from './history.js';

/** What the top line says. */
export interface Verdict {
  readonly tone: 'good' | 'busy' | 'bad';
  readonly title: string;
  readonly reason: string;
}

/** Looks for one kind of trouble. */
type Check = (history: History, outline: Outline) => Verdict | undefined;

/** In seconds. Less than this is the ordinary delay of commits and of the slack. */
export const BEHIND = 10;
const TREND = 15;
/** In milliseconds. A call that works at its second or third try is no news. */
const HELD_UP_AFTER = 1000;
/** In milliseconds: for how long the top line tells of a member that has left. */
const DEPARTURE_SHOWN = 120_000;
/** The shares of a step's latest records that must fail for a warning, and for an alarm. */
const [SOME_FAIL, MOST_FAIL] = [0.1, 0.5];

const bad = (title: string, reason: string): Verdict => ({ tone: 'bad', title, reason });
const busy = (title: string, reason: string): Verdict => ({ tone: 'busy', title, reason });
const good = (title: string, reason: string): Verdict => ({ tone: 'good', title, reason });

/** Causes come before their effects. */
const CHECKS: readonly Check[] = [stuck, kafka, heldUp, failing, waiting, clockHeld, behind, departed];

/** It is green only if no check finds anything. The worst finding gives the title, and each adds its reason. */
export function verdictOf(history: History, outline: Outline): Verdict {
  if (history.latest.finished) {
    const failure = failing(history);
    return { ...(failure ?? good('', 'All of the input has gone through.')), title: 'Finished' };
  }
  const found = CHECKS.flatMap((check) => check(history, outline) ?? []);
  found.sort((a, b) => Number(b.tone === 'bad') - Number(a.tone === 'bad'));
  return found[0] ? { ...found[0], reason: found.map(({ reason }) => reason).join(' ') } : allWell(history.latest);
}

/** For when the page hears nothing, and so knows nothing of Kafka or of the pipeline. */
export function lostContact(heardAt: number | undefined, isOnline: boolean): Verdict {
  const since = heardAt === undefined ? '' : ` since ${timeOfDay(heardAt)}`;
  return isOnline
    ? bad('No answer', `The process has not answered${since}. It may have ended, or be out of reach.`)
    : bad('Contact lost', `This browser is offline, and has heard nothing from the process${since}.`);
}

/** Who left, when, and what this process took over. */
export function describeDeparture({ instanceId, at, tookOver }: Departure): string {
  const tasks = byTopic(tookOver).map(([topic, partitions]) => `${topic} ${partitions}`);
  const taken = tasks.length > 0 ? `${counted(tookOver.length, 'task')}: ${tasks.join('; ')}` : 'no task';
  return `Member ${instanceId.slice(0, 8)} left at ${timeOfDay(at)}. This process took over ${taken}.`;
}

function allWell({ mode, tasks }: Status): Verdict {
  if (mode !== 'kafka') return good('Running', '');
  if (tasks.length === 0) return good('Standing by', 'The group has given this process no task.');
  if (tasks.some(({ lag }) => !lag)) return busy('Starting', 'Kafka has not yet told the lag of every task.');
  return good('Keeping up', `This process holds ${counted(tasks.length, 'task')}.`);
}

function stuck({ latest }: History): Verdict | undefined {
  return latest.stuck === undefined ? undefined : bad('Stuck', `It is ${latest.stuck}.`);
}

function kafka(history: History): Verdict | undefined {
  const status = history.latest;
  const { brokers, outage } = status;
  const down = brokers.filter((broker) => broker.down);
  if (down.length > 0 && down.length === brokers.length) {
    const since = Math.max(...down.map((broker) => broker.down?.since ?? 0));
    const cause = down[0]?.down?.cause;
    return bad(
      'Kafka does not answer',
      `No broker has answered since ${timeOfDay(since)} (${cause}).${lastLag(status)}`,
    );
  }
  const missing = down.map(describeDown);
  // The figure stands still for a while after the last failure, in case a request that is under way fails too.
  const failed = `Requests to Kafka have failed for ${duration(Math.ceil(outage))}.`;
  if (outage > 0 && history.rate((each) => each.outage) > 0)
    return bad('Waiting for Kafka', [...missing, failed].join(' ') + lastLag(status));
  if (down.length > 0) {
    const title = `${down.length} of ${brokers.length} brokers ${down.length === 1 ? 'is' : 'are'} down`;
    return (2 * down.length < brokers.length ? busy : bad)(title, missing.join(' '));
  }
  if (outage > 0) return busy('Kafka was failing', failed);
  const isRedoing = history.rate(({ failedCommits }) => failedCommits, TREND) > 0;
  return isRedoing ? busy('A commit failed', 'Its work is done again, and the log says why.') : undefined;
}

function describeDown({ id, address, down }: BrokerFigures): string {
  return `Broker ${id}${address ? ` at ${address}` : ''} has been down since ${timeOfDay(down?.since ?? 0)} (${down?.cause}).`;
}

function lastLag(status: Status): string {
  return status.tasks.some(({ lag }) => lag) ? ` The last known lag is ${counted(lagRecords(status), 'record')}.` : '';
}

function heldUp({ latest }: History, { steps }: Outline): Verdict | undefined {
  const lasting = latest.holdUps.filter(({ since }) => latest.now - since >= HELD_UP_AFTER);
  const held = lasting.filter(({ step }, n) => lasting.findIndex((other) => other.step === step) === n);
  const [first] = held;
  if (!first) return undefined;
  const reasons = held.map(({ step, since, error }) => {
    const cause = error === undefined ? '. Its error is hidden, as records are' : `: ${shortened(error)}`;
    const isQueued = latest.tasks.some(({ sink }) => sink === step);
    const backlog = isQueued ? ` Its backlog is ${counted(backlogOf(step)(latest), 'record')}.` : '';
    return `"${step}" has been failing since ${timeOfDay(since)}${cause}.${backlog}`;
  });
  const kind = steps.find(({ name }) => name === first.step)?.kind;
  return bad(`${kind === 'sink' ? 'Sink' : kind === 'source' ? 'Source' : 'Step'} held up`, reasons.join(' '));
}

const shortened = (error: string): string =>
  error.length > 200 ? `${error.slice(0, 200)}…` : error.replace(/\.$/, '');

function failing({ latest }: History): Verdict | undefined {
  const [worst] = latest.failures.toSorted((a, b) => b.dead / b.records - a.dead / a.records);
  if (!worst || worst.dead < SOME_FAIL * worst.records) return undefined;
  const { step, dead, records } = worst;
  const reason = `"${step}" made dead letters of ${whole(Math.min(dead, records))} of its last ${counted(records, 'record')}.`;
  return (dead < MOST_FAIL * records ? busy : bad)('Records are failing', reason);
}

function waiting({ latest: { unready, paused } }: History): Verdict | undefined {
  if (unready !== undefined) return busy('Not ready', `It is ${unready}.`);
  return paused === undefined ? undefined : busy('Paused', `It is ${paused}.`);
}

function behind(history: History, { steps }: Outline): Verdict | undefined {
  const status = history.latest;
  const allowed = (sink: string | undefined): number =>
    BEHIND + (steps.find(({ name }) => name === sink)?.interval ?? 0);
  const isHeldUp = (sink: string | undefined): boolean => status.holdUps.some(({ step }) => step === sink);
  const late = status.tasks.filter(({ lag, sink }) => lag && lag.seconds >= allowed(sink) && !isHeldUp(sink));
  if (late.length === 0) return undefined;
  const seconds = lagSeconds({ ...status, tasks: late });
  const { sink } = late.find(({ lag }) => lag?.seconds === seconds) ?? {};
  const reason = `${sink === undefined ? 'It' : `The sink "${sink}"`} is ${duration(seconds)} behind.`;
  // With no broker, only a part of what waits can be counted, so the count shows no trend.
  const growth = status.mode === 'kafka' ? history.rate(lagRecords, TREND) : 0;
  if (growth > 0) return bad('Behind', `${reason} The lag grows by ${perSecond(growth)}.`);
  if (growth === 0) return busy('Behind', reason);
  return busy('Catching up', `About ${duration(Math.ceil(lagRecords(status) / -growth))} to go at this pace.`);
}

function clockHeld({ latest }: History): Verdict | undefined {
  const [held] = latest.tasks.flatMap(({ heldBy }) => heldBy ?? []).sort((a, b) => b.seconds - a.seconds);
  if (!held || held.seconds < BEHIND) return undefined;
  return busy('Clock held', `${held.task} holds a stage's clock ${duration(held.seconds)} back.`);
}

function departed({ latest }: History): Verdict | undefined {
  const recent = latest.departures.filter(({ at }) => latest.now - at < DEPARTURE_SHOWN);
  // What was taken over since the first includes the tasks of the later ones.
  const [first] = recent;
  if (!first) return undefined;
  return busy(recent.length > 1 ? `${recent.length} members left` : 'A member left', describeDeparture(first));
}
