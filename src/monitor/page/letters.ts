import type { Status } from '../protocol.js';
import { byId, type Child, html, isInUse, note, show, stepLink } from './dom.js';
import { explainButton } from './explanation.js';
import { timeOfDay } from './format.js';

type Letter = Status['deadLetters'][number];

const idOf = ({ at, step, code, origin }: Letter): string => JSON.stringify([at, step, code, origin]);

/** The list stands still while somebody reads it or points at it. */
export function showLetters(status: Status): void {
  const list = byId('letters');
  const rows = [...list.querySelectorAll('details')];
  const isHeld = rows.length > 0 && (rows.some(({ open }) => open) || isInUse(list));
  byId('letters-held').hidden = !isHeld;
  if (!isHeld) {
    const letters = status.deadLetters.toReversed();
    const fresh = letters.map((letter) => html('details', { 'data-id': idOf(letter) }, ...partsOf(letter, status)));
    show(list, ...fresh, letters.length === 0 && note('None since the start.'));
  } else if (status.records === 'shown') for (const row of rows) reveal(row, status);
}

/** Fills a row in that was drawn before the token was given. */
function reveal(row: HTMLElement, status: Status): void {
  const hidden = row.querySelector('.note');
  if (!hidden) return;
  const letter = status.deadLetters.find((each) => idOf(each) === row.dataset.id);
  if (letter) show(row, ...partsOf(letter, status));
  else show(hidden, 'The process no longer has this one, since newer dead letters have taken its place.');
}

function partsOf({ at, step, code, origin, message, content }: Letter, { explains }: Status): Child[] {
  return [
    html(
      'summary',
      {},
      html('time', {}, timeOfDay(at)),
      html('code', {}, step),
      html('b', {}, code),
      html('span', {}, message ?? origin),
    ),
    html(
      'p',
      {},
      'From ',
      html('code', {}, origin),
      ', in ',
      stepLink(step),
      message !== undefined && `: ${message} `,
      message !== undefined && explains && explainButton(origin),
    ),
    content === undefined ? note('Its error and content are hidden, as records are.') : html('pre', {}, content),
  ];
}
