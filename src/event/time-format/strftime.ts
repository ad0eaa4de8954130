import type { Instant } from '../time.js';
import { type Directive, directivesOf, MONTHS, WEEKDAYS } from './directives.js';
import type { Zone } from './zone.js';

interface Moment extends Instant {
  /** Its UTC fields show the zone's clock. */
  readonly wall: Date;
  readonly offset: number;
}

type Writer = (moment: Moment, directive: Directive) => string;

const PADS: Readonly<Record<string, string>> = { '-': '', _: ' ', '0': '0' };

function number(value: (wall: Date) => number, usualWidth: number, usualPad = '0'): Writer {
  return ({ wall }, { flag, width }) => String(value(wall)).padStart(width ?? usualWidth, PADS[flag] ?? usualPad);
}

function name(value: (wall: Date) => string | undefined, length?: number): Writer {
  return ({ wall }, { flag }) => {
    const text = (value(wall) as string).slice(0, length);
    return flag === '^' ? text.toUpperCase() : text;
  };
}

function fraction(usualWidth: number): Writer {
  return ({ wall, nanos }, { width }) =>
    String(wall.getUTCMilliseconds() * 1e6 + nanos)
      .padStart(9, '0')
      .slice(0, width ?? usualWidth);
}

function offsetText({ offset }: Moment, { colons }: Pick<Directive, 'colons'>): string {
  const clock = new Date(Math.abs(offset)).toISOString().slice(11, colons === 2 ? 19 : 16);
  return (offset < 0 ? '-' : '+') + (colons === 0 ? clock.replace(':', '') : clock);
}

const hourOf12 = (wall: Date): number => wall.getUTCHours() % 12 || 12;
const dayOfYear = (wall: Date): number =>
  Math.floor((wall.getTime() - Date.UTC(wall.getUTCFullYear(), 0, 0)) / 86_400_000);

const WRITERS: Readonly<Record<string, Writer>> = {
  Y: number((wall) => wall.getUTCFullYear(), 4),
  y: number((wall) => wall.getUTCFullYear() % 100, 2),
  m: number((wall) => wall.getUTCMonth() + 1, 2),
  d: number((wall) => wall.getUTCDate(), 2),
  e: number((wall) => wall.getUTCDate(), 2, ' '),
  j: number(dayOfYear, 3),
  H: number((wall) => wall.getUTCHours(), 2),
  k: number((wall) => wall.getUTCHours(), 2, ' '),
  I: number(hourOf12, 2),
  l: number(hourOf12, 2, ' '),
  M: number((wall) => wall.getUTCMinutes(), 2),
  S: number((wall) => wall.getUTCSeconds(), 2),
  u: number((wall) => wall.getUTCDay() || 7, 1),
  w: number((wall) => wall.getUTCDay(), 1),
  B: name((wall) => MONTHS[wall.getUTCMonth()]),
  b: name((wall) => MONTHS[wall.getUTCMonth()], 3),
  A: name((wall) => WEEKDAYS[wall.getUTCDay()]),
  a: name((wall) => WEEKDAYS[wall.getUTCDay()], 3),
  p: name((wall) => (wall.getUTCHours() < 12 ? 'AM' : 'PM')),
  P: name((wall) => (wall.getUTCHours() < 12 ? 'am' : 'pm')),
  L: fraction(3),
  N: fraction(9),
  s: ({ time }) => String(Math.floor(time / 1000)),
  Q: ({ time }) => String(time),
  z: offsetText,
  Z: (moment) => (moment.offset === 0 ? 'UTC' : offsetText(moment, { colons: 1 })),
};

/** Compiles a strftime format. */
export function strftime(format: string, zone: Zone): (instant: Instant) => string {
  const tokens = directivesOf(format, WRITERS);
  // Neighbouring events share their second, and so all but the fractions of their text.
  let second = Number.NaN;
  let offset = 0;
  let pieces: (string | Directive)[] = [];

  return ({ time, nanos }) => {
    const isNew = Math.floor(time / 1000) !== second;
    if (isNew) offset = zone(time);
    const moment = { time, nanos, offset, wall: new Date(time + offset) };
    const write = (token: string | Directive): string =>
      typeof token === 'string' ? token : (WRITERS[token.letter] as Writer)(moment, token);
    if (isNew) {
      second = Math.floor(time / 1000);
      pieces = [''];
      for (const token of tokens) {
        if (typeof token !== 'string' && 'LNQ'.includes(token.letter)) pieces.push(token, '');
        else pieces.push(pieces.pop() + write(token));
      }
    }
    let text = '';
    for (const piece of pieces) text += write(piece);
    return text;
  };
}
