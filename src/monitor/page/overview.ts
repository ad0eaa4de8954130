import type { Outline } from '../outline.js';
import { byId, html, show, svg } from './dom.js';
import { compact, counted, duration, whole } from './format.js';
import { type History, KEPT, lagRecords, lagSeconds, type Measure, ofTasks, queued } from './history.js';
import type { Verdict } from './verdict.js';

/** In the top line, and in the tab's title. */
export function showVerdict({ tone, title, reason }: Verdict, outline: Outline | undefined): void {
  document.title = `${outline ? `${outline.id}: ` : ''}${title} · Millrace`;
  byId('verdict').dataset.tone = tone;
  show(byId('verdict'), title);
  show(byId('reason'), reason);
}

export function showOverview(history: History): void {
  const status = history.latest;
  const { counts } = status;
  const read: Measure = (each) => each.counts.read;
  const dead: Measure = (each) => each.counts.deadLetters;
  const open = ofTasks(({ openKeys }) => Object.values(openKeys).reduce((sum, keys) => sum + keys, 0));
  function flow(title: string, measure: Measure): HTMLElement {
    const [figure, unit] = status.finished ? [whole(measure(status)), ''] : [compact(history.rate(measure)), '/s'];
    return tile(
      title,
      figure,
      unit,
      status.finished ? 'records' : `${whole(measure(status))} in all`,
      history.rates(measure),
    );
  }
  show(
    byId('tiles'),
    flow('Read', read),
    flow('Written', (each) => each.counts.written),
    status.tasks.some(({ lag }) => lag) &&
      tile('Lag', duration(lagSeconds(status)), '', counted(lagRecords(status), 'record'), history.values(lagRecords)),
    tile('Open keys', compact(open(status)), '', 'held in state', history.values(open)),
    tile('Dead letters', compact(dead(status)), '', 'since the start', history.rates(dead), counts.deadLetters > 0),
  );
  document.body.classList.toggle('flowing', history.rate(read) > 0);

  // The counts take a record in a sink's queue for merged.
  const waiting = Math.min(counts.merged, queued(status));
  const { written, dropped, deadLetters } = counts;
  const fates = {
    written,
    ...(waiting > 0 && { waiting }),
    merged: counts.merged - waiting,
    dropped,
    dead: deadLetters,
  };
  const shares = Object.entries(fates).map(([fate, count]) => {
    const share = html('i', { class: fate });
    share.style.flexGrow = `${count}`;
    return count > 0 && share;
  });
  const term = (count: number, word: string): HTMLElement =>
    html('span', { class: word }, html('b', {}, whole(count)), ` ${word}`);
  show(byId('shares'), ...shares);
  show(
    byId('sum'),
    term(counts.read, 'read'),
    ...(counts.added > 0 ? [' + ', term(counts.added, 'added')] : []),
    ...Object.entries(fates).flatMap(([fate, count], n) => [n === 0 ? ' = ' : ' + ', term(count, fate)]),
  );
}

function tile(
  title: string,
  figure: string,
  unit: string,
  remark: string,
  trend: number[],
  isBad = false,
): HTMLElement {
  return html(
    'div',
    { class: isBad ? 'tile bad' : 'tile' },
    html('h2', {}, title),
    html('p', { class: 'figure' }, figure, html('small', {}, unit)),
    html('p', { class: 'remark' }, remark),
    sparkline(trend),
  );
}

/** It stretches until there is a minute to show. */
function sparkline(values: readonly number[]): SVGElement {
  const top = Math.max(...values) || 1;
  const points = values.map((value, n) => `${(n * KEPT) / (values.length - 1)},${20 - (18 * value) / top}`).join(' ');
  return svg(
    'svg',
    { viewBox: `0 0 ${KEPT} 21`, preserveAspectRatio: 'none', 'aria-hidden': 'true' },
    values.length > 1 && svg('polygon', { points: `0,21 ${points} ${KEPT},21` }),
    values.length > 1 && svg('polyline', { points }),
  );
}
