import type { Instant } from '../time.js';
import { type Directive, directivesOf, MONTHS, WEEKDAYS } from './directives.js';
import { parseEpoch } from './epoch.js';
import { fromWallClock, UTC, type Zone, zoneOf } from './zone.js';

/** Gives undefined if the text does not fit. What the format lacks, such as a year, comes from the time `near`. */
export type TimeParser = (text: string, near: number) => Instant | undefined;

/** What a text has said so far. -1 stands for nothing. */
class Parts {
  year = -1;
  month = -1;
  day = -1;
  dayOfYear = -1;
  hour = 0;
  minute = 0;
  second = 0;
  nanos = 0;
  /** 0 or 12. */
  meridian = -1;
  zone = '';
  epoch: Instant | undefined;
}

type Reading = readonly [pattern: string, take: (parts: Parts, text: string) => void];
type Counted = 'year' | 'month' | 'day' | 'dayOfYear' | 'hour' | 'minute' | 'second';

/** No time is longer, and the limit keeps every format quick. */
const MAX_LENGTH = 100;
const DAY = 86_400_000;

const set = <Name extends keyof Parts>(name: Name, pattern: string, value: (text: string) => Parts[Name]): Reading => [
  pattern,
  (parts, text) => {
    parts[name] = value(text);
  },
];
const number = (name: Counted, pattern: string): Reading => set(name, pattern, Number);
const anyOf = (names: string[]): string => [...names, ...names.map((name) => name.slice(0, 3))].join('|');
const MONTH_NUMBERS = new Map(MONTHS.map((name, n) => [name.slice(0, 3).toLowerCase(), n + 1]));

const DAY_OF_MONTH = number('day', String.raw` ?(?:3[01]|[12]\d|0?[1-9])`);
const HOUR = number('hour', String.raw` ?(?:2[0-4]|[01]?\d)`);
const HOUR_OF_12 = number('hour', ' ?(?:1[0-2]|0?[1-9])');
const MONTH_NAME = set('month', anyOf(MONTHS), (text) => MONTH_NUMBERS.get(text.slice(0, 3).toLowerCase()) as number);
const WEEKDAY: Reading = [anyOf(WEEKDAYS), () => {}];
const FRACTION = set('nanos', String.raw`\d+`, (text) => Number(text.slice(0, 9)) * 10 ** Math.max(0, 9 - text.length));
const MERIDIAN = set('meridian', '[ap]m', (text) => (/^p/i.test(text) ? 12 : 0));
const ZONE = set('zone', String.raw`(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|[a-z]+(?:/[\w+-]+){0,2}`, String);

/** A program that holds a count as a float writes it with a fraction. */
const COUNT = String.raw`-?\d+(?:\.\d+(?:e\+?\d+)?)??`;

const READINGS: Readonly<Record<string, Reading>> = {
  Y: number('year', String.raw`\d{4}`),
  y: set('year', String.raw`\d\d`, (text) => Number(text) + (Number(text) < 69 ? 2000 : 1900)),
  m: number('month', '1[0-2]|0?[1-9]'),
  j: number('dayOfYear', String.raw`\d{1,3}`),
  M: number('minute', String.raw`[0-5]?\d`),
  S: number('second', String.raw`60|[0-5]?\d`),
  s: set('epoch', COUNT, (text) => parseEpoch(text, 'seconds')),
  Q: set('epoch', COUNT, (text) => parseEpoch(text, 'milliseconds')),
  u: ['[1-7]', () => {}],
  w: ['[0-6]', () => {}],
  ...{ b: MONTH_NAME, B: MONTH_NAME, d: DAY_OF_MONTH, e: DAY_OF_MONTH, a: WEEKDAY, A: WEEKDAY },
  ...{ H: HOUR, k: HOUR, I: HOUR_OF_12, l: HOUR_OF_12, p: MERIDIAN, P: MERIDIAN },
  ...{ L: FRACTION, N: FRACTION, z: ZONE, Z: ZONE },
};

/** Compiles a strptime format. `zone` is for times that name none. */
export function strptime(format: string, zone: Zone): TimeParser {
  const tokens = directivesOf(format, READINGS);
  const readings = tokens.flatMap((token) => (typeof token === 'string' ? [] : [READINGS[token.letter] as Reading]));
  const source = tokens.map((token) => (typeof token === 'string' ? literal(token) : `(${patternOf(token)})`));
  const pattern = new RegExp(`^\\s*${source.join('')}\\s*$`, 'i');
  const counts = tokens.some((token) => typeof token !== 'string' && 'sQ'.includes(token.letter));

  return (text, near) => {
    const match = text.length > MAX_LENGTH ? null : pattern.exec(text);
    if (!match) return undefined;
    const parts = new Parts();
    for (let n = 0; n < readings.length; n++) (readings[n] as Reading)[1](parts, match[n + 1] as string);
    const named = parts.zone === '' ? zone : zoneNamed(parts.zone, zone);
    const time = counts ? parts.epoch?.time : named && momentOf(parts, named, near);
    const nanos = parts.nanos + (parts.epoch?.nanos ?? 0);
    return time === undefined ? undefined : { time: time + Math.floor(nanos / 1e6), nanos: nanos % 1e6 };
  };
}

function patternOf({ letter }: Directive): string {
  return (READINGS[letter] as Reading)[0];
}

function literal(text: string): string {
  return text.replace(/[^\w\s]/g, '\\$&').replace(/\s+/g, '\\s+');
}

/** An abbreviation such as CST can stand for several zones. If the user has named one, it is that. */
function zoneNamed(name: string, given: Zone): Zone | undefined {
  const zone = zoneOf(name);
  return zone !== UTC && given !== UTC && /^(?:CST|CDT|IST|BST)$/i.test(name) ? given : zone;
}

function momentOf(parts: Parts, zone: Zone, near: number): number | undefined {
  const { year, month, day, dayOfYear, meridian, minute, second } = parts;
  const hour = meridian < 0 ? parts.hour : (parts.hour % 12) + meridian;
  const clock = ((hour * 60 + minute) * 60 + second) * 1000;
  if (year >= 0) {
    const date = dateOf(year, parts);
    return date === undefined ? undefined : fromWallClock(zone, date + clock);
  }
  const local = near + zone(near);
  if (month < 0 && day < 0 && dayOfYear < 0)
    return fromWallClock(zone, Math.round((local - clock) / DAY) * DAY + clock);
  const nearYear = new Date(local).getUTCFullYear();
  // February 29 may be up to four years away.
  const reach = month === 2 && day === 29 ? 4 : 1;
  let best = Infinity;
  for (let each = nearYear - reach; each <= nearYear + reach; each++) {
    const wall = (dateOf(each, parts) ?? Infinity) + clock;
    if (Math.abs(wall - local) < Math.abs(best - local)) best = wall;
  }
  return best === Infinity ? undefined : fromWallClock(zone, best);
}

/** Midnight on the date, or undefined if the year has no such day. */
function dateOf(year: number, { month, day, dayOfYear }: Parts): number | undefined {
  // Date.UTC would take the year 99 for 1999.
  if (year < 100 || dayOfYear === 0) return undefined;
  const index = Math.max(month, 1) - 1;
  const date = Date.UTC(year, index, Math.max(day, dayOfYear, 1));
  if (day <= 28 && dayOfYear < 0) return date;
  return date < Date.UTC(year, dayOfYear > 0 ? 12 : index + 1, 1) ? date : undefined;
}
