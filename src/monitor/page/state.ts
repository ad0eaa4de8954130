import type { Outline } from '../outline.js';
import { byId, facts, html, show, stepLink } from './dom.js';
import { counted, duration, size, whole } from './format.js';
import { type History, KEPT, ofTasks } from './history.js';

/** Shows what the state takes. The rows are made once, so that a link keeps the keyboard's focus. */
export function stateView({ steps }: Outline): (history: History) => void {
  const stores = steps.filter(({ kind }) => kind === 'keyed').map(({ name }) => ({ name, figure: html('span') }));
  show(byId('stores'), ...stores.map(({ name, figure }) => html('li', {}, stepLink(name), figure)));

  return (history) => {
    const status = history.latest;
    for (const { name, figure } of stores)
      show(figure, counted(ofTasks(({ openKeys }) => openKeys[name])(status), 'open key'));
    const commits = history.rate((each) => each.commits.count, KEPT);
    const committing = history.rate((each) => each.commits.seconds, KEPT);
    const pairs = facts([
      ['In the cache', size(ofTasks(({ cacheBytes }) => cacheBytes)(status))],
      ['On disk', size(status.diskBytes)],
      status.mode !== 'files' && ['A commit takes', commits > 0 ? duration(committing / commits) : '–'],
      status.mode === 'kafka' && ['Rebalances', whole(status.rebalances)],
    ]);
    show(byId('state-facts'), ...pairs);
  };
}
