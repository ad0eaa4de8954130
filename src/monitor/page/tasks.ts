import type { StandbyFigures, TaskFigures } from '../observed.js';
import type { Status } from '../protocol.js';
import { byId, html, note, show } from './dom.js';
import { counted, duration, whole } from './format.js';
import { BEHIND } from './verdict.js';

const WORST = 5;
/** The least lag that fills a bar, so that a few records do not look like trouble. */
const FULL_BAR = 1000;
const MAX_NUMBERED = 16;

/** A bar for each partition, and a table that starts with those furthest behind. */
export function showTasks({ tasks, standbys, mode }: Status, all: boolean): void {
  byId('lag-panel').hidden = mode !== 'kafka' && !tasks.some(({ lag }) => lag);
  const topics = [...new Set(tasks.map(({ topic }) => topic))].sort();
  const highest = Math.max(FULL_BAR, ...tasks.map(({ lag }) => lag?.records ?? 0));
  const strips = topics.map((topic) =>
    strip(
      topic,
      tasks.filter((task) => task.topic === topic).sort((a, b) => a.partition - b.partition),
      highest,
    ),
  );
  show(
    byId('strips'),
    ...strips,
    ...standbys.slice(0, all ? undefined : WORST).map(standbyNote),
    tasks.length === 0 && note('This process holds no tasks.'),
  );
  const sorted = tasks.toSorted((a, b) => urgency(b) - urgency(a) || a.partition - b.partition);
  show(byId('task-rows'), ...sorted.slice(0, all ? undefined : WORST).map(row));
  byId('task-table').hidden = tasks.length === 0;
  byId('all-tasks').hidden = Math.max(tasks.length, standbys.length) <= WORST;
}

function standbyNote({ topic, partition, lag, isWarm }: StandbyFigures): HTMLElement {
  const behind = lag === undefined ? 'starting' : `${counted(lag, 'changelog record')} behind`;
  return note(`Standby of ${topic}/${partition}: ${isWarm ? 'warm' : 'warming up'}, ${behind}.`);
}

function urgency({ lag, heldBy, restoring }: TaskFigures): number {
  return restoring ? Number.MAX_SAFE_INTEGER : Math.max(lag?.seconds ?? 0, heldBy?.seconds ?? 0);
}

function strip(topic: string, tasks: readonly TaskFigures[], highest: number): HTMLElement {
  const bars = tasks.map((task) => {
    const { partition, lag, restoring } = task;
    const state = restoring ? 'restoring' : urgency(task) >= BEHIND ? 'behind' : undefined;
    const figures = lag ? `${counted(lag.records, 'record')}, ${duration(lag.seconds)}` : 'not known yet';
    const bar = html(
      'i',
      { class: state, title: `Partition ${partition}: ${remarkOn(task) || figures}` },
      tasks.length <= MAX_NUMBERED && `${partition}`,
    );
    bar.style.setProperty('--share', (restoring ? 1 : (lag?.records ?? 0) / highest).toFixed(2));
    return bar;
  });
  const total = tasks.reduce((sum, { lag }) => sum + (lag?.records ?? 0), 0);
  const summary = `${counted(total, 'record')} on ${counted(tasks.length, 'partition')}`;
  return html(
    'div',
    { class: 'strip' },
    html('p', {}, html('code', {}, topic), html('span', {}, summary)),
    html('div', { class: tasks.length > 64 ? 'bars dense' : 'bars', 'aria-hidden': 'true' }, ...bars),
  );
}

function row(task: TaskFigures): HTMLElement {
  const { topic, partition, lag } = task;
  const remark = remarkOn(task);
  return html(
    'tr',
    {},
    html('th', { scope: 'row' }, html('code', {}, `${topic}/${partition}`), remark !== '' && html('em', {}, remark)),
    html('td', {}, lag ? whole(lag.records) : '–'),
    html('td', {}, lag ? duration(lag.seconds) : '–'),
  );
}

function remarkOn({ restoring, heldBy }: TaskFigures): string {
  if (restoring) return `restoring, ${Math.floor((100 * restoring.done) / (restoring.total || 1))}%`;
  return heldBy && heldBy.seconds >= BEHIND ? `clock held ${duration(heldBy.seconds)} back by ${heldBy.task}` : '';
}
