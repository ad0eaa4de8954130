import { requireSync } from '../async/synchronous.js';
import { MillraceError } from '../errors.js';
import type { Event, Fields } from '../event/event.js';
import { fieldPath } from '../event/field.js';
import { textOf } from '../event/json.js';
import { strftime } from '../event/time-format/strftime.js';
import { type Zone, zoneOf } from '../event/time-format/zone.js';
import { aFunction, either, rule } from '../options.js';

const PLACEHOLDER = /\{(tag(?:\[-?\d+\])?|\$[.[][^}]*)\}/;

export const aTemplate = rule(
  'a name, which may hold %Y and the like, {tag}, {tag[0]} and {$.field}',
  (value) => typeof value === 'string' && value !== '' && templateOf(value, 'UTC', String) !== undefined,
);

/** A name that may hold `%Y` and the like for the event's time, `{tag}`, `{tag[0]}` and `{$.field}`, or a function that gives one. */
export type Name<R = Fields> = string | ((record: Readonly<R>, event: Event<R>) => string | undefined);

export const aName = either(aTemplate, aFunction);

/** Whether the name is the same for every event. */
export function isFixed<R>(name: Name<R>): name is string {
  return typeof name === 'string' && !name.includes('%') && !PLACEHOLDER.test(name);
}

/** A name that a template could give, by which to check the rest of it. */
export function sampleOf(template: string): string {
  return templateOf(
    template
      .split(PLACEHOLDER)
      .map((piece, n) => (n % 2 === 0 ? piece : 'x'))
      .join(''),
    'UTC',
    String,
  )({ time: 0, nanos: 0 } as Event);
}

/** As `templateOf`. What a function gives is the whole name, and so does not pass `fit`. */
export function namerOf<R>(
  name: Name<R>,
  zone = 'UTC',
  fit: (value: string) => string = String,
): (event: Event<R>) => string {
  if (typeof name === 'string') return templateOf(name, zone, fit);
  return (event) => {
    const value = textOf(requireSync(name(event.record, event)));
    if (value !== '') return value;
    throw new MillraceError('BAD_FIELD', 'The function gave no name for the event. Give it a default.');
  };
}

/** Fits a value into a path as a URL would, so that no two values share a name. Dots alone could climb out of a folder. */
export function escapedForPath(value: string): string {
  const sign = (text: string): string => `%${text.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return value.replace(/^\.+$/.test(value) ? /\./g : /[\p{Cc}/\\%]/gu, sign);
}

/** The event with its time rounded down, as for a name every ten minutes. */
export function atStartOf<R>(period: number | undefined, event: Event<R>): Event<R> {
  return period ? { ...event, time: Math.floor(event.time / period) * period } : event;
}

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
