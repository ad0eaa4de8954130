import { MillraceError } from '../errors.js';
import type { Event } from '../event/event.js';
import { fieldPath } from '../event/field.js';
import { textOf } from '../event/json.js';
import { strftime } from '../event/time-format/strftime.js';
import { type Zone, zoneOf } from '../event/time-format/zone.js';
import { rule } from '../options.js';

const PLACEHOLDER = /\{(tag(?:\[-?\d+\])?|\$[.[][^}]*)\}/;

export const aTemplate = rule(
  'a name, which may hold %Y and the like, {tag}, {tag[0]} and {$.field}',
  (value) => typeof value === 'string' && value !== '' && templateOf(value, 'UTC', String) !== undefined,
);

/** Names a place for each event. What comes from the event passes `fit`, which keeps it from leaving its place. */
export function templateOf(
  text: string,
  zone: string,
  fit: (value: string) => string,
): (event: Event<unknown>) => string {
  const pieces = text.split(PLACEHOLDER).map((piece, n): ((event: Event<unknown>) => string) => {
    if (n % 2 === 0) return piece.includes('%') ? strftime(piece, zoneOf(zone) as Zone) : () => piece;
    const read = readerOf(piece);
    return (event) => {
      const value = textOf(read(event));
      if (value !== '') return fit(value);
      throw new MillraceError(
        'BAD_FIELD',
        `The event has nothing for {${piece}} in "${text}". Give it a default first.`,
      );
    };
  });
  return (event) => {
    let name = '';
    for (const piece of pieces) name += piece(event);
    return name;
  };
}

function readerOf(placeholder: string): (event: Event<unknown>) => unknown {
  if (placeholder === 'tag') return ({ tag }) => tag;
  if (placeholder.startsWith('tag')) return ({ tag }) => tag.split('.').at(Number(placeholder.slice(4, -1)));
  const path = fieldPath(placeholder);
  return ({ record }) => path.get(record);
}
