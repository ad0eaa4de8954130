import type { Status } from '../protocol.js';
import { byId, html, note, show, stepLink } from './dom.js';
import { timeOfDay } from './format.js';

export function showLetters({ deadLetters }: Status): void {
  const list = byId('letters');
  // The list stands still while somebody reads it.
  const isHeld = list.querySelector('details[open], :focus-visible') !== null;
  byId('letters-held').hidden = !isHeld;
  if (isHeld) return;
  show(list, ...deadLetters.toReversed().map(letter), deadLetters.length === 0 && note('None since the start.'));
}

function letter({ at, step, code, origin, message, content }: Status['deadLetters'][number]): HTMLElement {
  return html(
    'details',
    {},
    html(
      'summary',
      {},
      html('time', {}, timeOfDay(at)),
      html('code', {}, step),
      html('b', {}, code),
      html('span', {}, message ?? origin),
    ),
    html('p', {}, 'From ', html('code', {}, origin), ', in ', stepLink(step), message !== undefined && `: ${message}`),
    content === undefined ? note('Its error and content are hidden, as records are.') : html('pre', {}, content),
  );
}
