import { MillraceError } from '../../errors.js';
import { either, listOf, rule } from '../../options.js';
import { describe } from '../describe.js';
import { formatTime, type Instant, parseTime, toInstant } from '../time.js';
import { EPOCH_UNITS, type EpochUnit, parseEpoch, toEpoch } from './epoch.js';
import { strftime } from './strftime.js';
import { strptime, type TimeParser } from './strptime.js';
import { fromWallClock, UTC, type Zone, zoneOf } from './zone.js';

/**
 * The layout of a time. It is `rfc3339`, `auto` for the usual layouts, a unit of time since 1970, or a strptime format
 * such as `%d/%b/%Y:%H:%M:%S %z`.
 */
export type TimeFormat = 'rfc3339' | 'auto' | EpochUnit | `${string}%${string}`;

/** How a time is read from a field. */
export interface TimeReading {
  /** A list is tried in order. The default is RFC 3339, or else seconds since 1970. */
  readonly format?: TimeFormat | readonly TimeFormat[];
  /** For times that name no zone: `Europe/Berlin`, or `+09:00`. The default is UTC. */
  readonly zone?: string;
}

/** How a time is written. */
export interface TimeWriting {
  /** The default is `rfc3339`. The units give whole numbers, and `float` gives seconds to the microsecond. */
  readonly format?: TimeFormat | 'float';
  /** The default is UTC. */
  readonly zone?: string;
}

const USUAL_FORMATS: readonly TimeFormat[] = [
  'rfc3339',
  ...['%F %T', '%FT%T', '%Y/%m/%d %T', '%d/%b/%Y:%T', '%a, %d %b %Y %T', '%d %b %Y %T'].flatMap((layout) =>
    ['', ' %z', '.%N', '.%N %z', ',%N'].map((end) => (layout + end) as TimeFormat),
  ),
  '%a %b %d %T %Y',
  '%a %b %d %T %z %Y',
  '%b %d %T',
  '%F %R',
  '%F',
  'seconds',
  // Tomcat and java.util.logging, and then syslog as devices write it.
  ...['%d-%b-%Y %T', '%b %d %Y %T', '%Y %b %d %T', '%b %d %T', '%a %b %d %T'].flatMap((layout) =>
    ['', '.%N', ',%N'].flatMap((fraction) => ['', ' %z'].map((zone) => (layout + fraction + zone) as TimeFormat)),
  ),
  ...['%b %d %T', '%b %d %T.%N', '%a %b %d %T.%N'].flatMap((layout) =>
    [' %Y', ' %z %Y', ' %Y %z'].map((end) => (layout + end) as TimeFormat),
  ),
  ...['%b %d, %Y %r', '%b %d, %Y, %r', '%b %d, %Y %I:%M:%S,%N %p', '%b %d, %Y %T', '%F %T,%N', '%F %T:%N'].flatMap(
    (layout) => [layout, `${layout} %z`] as TimeFormat[],
  ),
];

/** Java's java.time leaves out seconds that are zero, and adds the zone's name after the offset. */
const JAVA_TIME = /^(\d{4}-\d\d-\d\dT\d\d:\d\d)(:[\d.]+)?(?:(Z|[+-][\d:]+)(?:\[[\w/+:-]+\])?)?$/;

const isUnit = (format: unknown): format is EpochUnit => Object.hasOwn(EPOCH_UNITS, format as string);

const aZone = rule(
  "a zone such as 'Europe/Berlin' or '+09:00'",
  (value) => typeof value === 'string' && zoneOf(value) !== undefined,
);
const aFormat = rule(
  `rfc3339, auto, ${Object.keys(EPOCH_UNITS).join(', ')} or a format such as '%Y-%m-%d %H:%M:%S'`,
  (value) =>
    value === 'rfc3339' ||
    value === 'auto' ||
    isUnit(value) ||
    (typeof value === 'string' && value.includes('%') && !!strptime(value, UTC)),
);

export const TIME_READING_RULES = { format: either(aFormat, { ...listOf(aFormat), wanted: 'a list' }), zone: aZone };
export const TIME_WRITING_RULES = {
  format: either(
    rule('float', (value) => value === 'float'),
    aFormat,
  ),
  zone: aZone,
};

/** Gives a function that reads a value as a time, or throws. A time with no year takes the one nearest to `near`. */
export function timeReader({ format, zone = 'UTC' }: TimeReading): (value: unknown, near: number) => Instant {
  const formats = [format ?? (['rfc3339', 'seconds'] as const)].flat();
  const parsers = formats.map((each) => parserOf(each, zoneOf(zone) as Zone));
  let latest: { text: string; near: number; instant: Instant } | undefined;

  return (value, near) => {
    const text = typeof value === 'number' || typeof value === 'bigint' ? String(value) : value;
    if (typeof text === 'string') {
      if (text === latest?.text && near === latest.near) return latest.instant;
      for (const parser of parsers) {
        const instant = parser(text, near);
        if (!instant) continue;
        latest = { text, near, instant };
        return instant;
      }
    }
    const instant = value instanceof Date ? toInstant(value) : undefined;
    if (instant) return instant;
    const tried = formats.map((each) => `"${each}"`).join(' or ');
    throw new MillraceError('BAD_TIME', `${describe(value)} is not a time in the format ${tried}. Give its "format".`);
  };
}

function parserOf(format: TimeFormat, zone: Zone): TimeParser {
  if (isUnit(format)) return (text) => parseEpoch(text, format);
  if (format === 'auto') {
    const parsers = USUAL_FORMATS.map((each) => parserOf(each, zone));
    return (text, near) => parsers.reduce<Instant | undefined>((found, parse) => found ?? parse(text, near), undefined);
  }
  if (format !== 'rfc3339') return strptime(format, zone);
  function read(text: string): Instant | undefined {
    const zoned = parseTime(text);
    const wall = zoned ? undefined : parseTime(`${text}Z`);
    return zoned ?? (wall && { time: fromWallClock(zone, wall.time), nanos: wall.nanos });
  }
  function readJava(text: string): Instant | undefined {
    const match = JAVA_TIME.exec(text);
    return match ? read(match[1] + (match[2] ?? ':00') + (match[3] ?? '')) : undefined;
  }
  return (text) => read(text) ?? readJava(text);
}

export function timeWriter({
  format = 'rfc3339',
  zone: name = 'UTC',
}: TimeWriting): (at: Instant) => string | number | bigint {
  const zone = zoneOf(name) as Zone;
  if (format === 'float') return ({ time, nanos }) => (time * 1000 + Math.floor(nanos / 1000)) / 1e6;
  if (isUnit(format)) return (instant) => toEpoch(instant, format);
  if (format !== 'rfc3339' && format !== 'auto') return strftime(format, zone);
  if (zone === UTC) return formatTime;
  const [short, long] = [strftime('%FT%T.%L%:z', zone), strftime('%FT%T.%N%:z', zone)];
  return (instant) => (instant.nanos === 0 ? short : long)(instant);
}
