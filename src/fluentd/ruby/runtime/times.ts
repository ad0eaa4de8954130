import { type Instant, MAX_TIME } from '../../../event/time.js';
import { strftime as compileFormat } from '../../../event/time-format/strftime.js';
import { type TimeFormat, timeReader } from '../../../event/time-format/time-format.js';
import { memoized } from '../../../operators/memo.js';
import { asIndex, asNumeric, asString, asTime, floorDivided, raise, Time } from './objects.js';

const [MILLISECOND, SECOND] = [1_000_000n, 1_000_000_000n];
/** The zone after a time of day. */
const ZONE = /(?<=\d:\d\d(?:[.,]\d+)?(?: [AP]M)?) ?(Z|(?![AP]M)[A-Z]{3,4}|[+-]\d\d(?::?\d\d)?)\b/;

const readerOf = memoized((format) => timeReader({ format: format as TimeFormat }));
const writerOf = memoized((key) => {
  const offset = Number.parseInt(key, 10);
  return compileFormat(key.slice(key.indexOf(' ') + 1), () => offset);
});

/** An event's time as a `Time`, whose local zone is UTC. */
export const timeOf = (time: number, nanos: number): Time => new Time(BigInt(time) * MILLISECOND + BigInt(nanos));

/** An event's time as Fluentd's `EventTime`, which is written as its seconds. */
export const eventTimeOf = (time: number, nanos: number): Time => new Time(timeOf(time, nanos).nanoseconds, 'event');

/** `Time.at` */
export function timeAt(seconds: unknown): Time {
  if (seconds instanceof Time) return new Time(seconds.nanoseconds, seconds.offset === 'event' ? 0 : seconds.offset);
  const given = asNumeric(seconds, 'Time.at');
  if (typeof given === 'bigint' || Number.isInteger(given)) return new Time(BigInt(given) * SECOND);
  if (Math.abs(given) > MAX_TIME) raise('Time.at', given);
  // As in Ruby, the float's exact value counts, so 0.023 lies just before its millisecond.
  return new Time(floorDivided(BigInt(given.toFixed(99).replace('.', '')), 10n ** 90n));
}

/** `Time.parse`, or with a format `Time.strptime`. A date with no year takes the one that is nearest to `near`. */
export function parseTime(near: number, given: unknown, format?: unknown): Time {
  const text = asString(given, 'Time.parse');
  const layout = format === undefined ? 'auto' : asString(format, 'Time.strptime');
  const { time, nanos } = readerOf(layout)(text, near);
  const { nanoseconds } = timeOf(time, nanos);
  const zone = /^auto$|%:*z/i.test(layout) ? ZONE.exec(text)?.[1] : undefined;
  return new Time(nanoseconds, zone === undefined ? 0 : offsetOf(zone));
}

function offsetOf(zone: string): Time['offset'] {
  if (/^(?:Z|UTC|-00:?(?:00)?)$/.test(zone)) return 'utc';
  return 0 - readerOf('%F %T %z')(`1970-01-01 00:00:00 ${zone}`, 0).time;
}

/** `utc` */
export const utc = (time: unknown): Time => new Time(asTime(time, 'utc').nanoseconds, 'utc');

/** `localtime`, with an offset such as `+09:00` or in seconds. */
export function localtime(time: unknown, zone: unknown = 0): Time {
  const offset = typeof zone === 'string' ? offsetOf(zone) : 1000 * asIndex(zone, 'localtime');
  return new Time(asTime(time, 'localtime').nanoseconds, offset);
}

/** `strftime` */
export function strftime(given: unknown, format: unknown): string {
  const time = asTime(given, 'strftime');
  const offset = typeof time.offset === 'number' ? time.offset : 0;
  return writerOf(`${offset} ${asString(format, 'strftime')}`)(instantOf(time));
}

/** `iso8601` */
export function iso8601(time: unknown, digits: unknown = 0): string {
  const count = asIndex(digits, 'iso8601');
  if (count > 9) raise('iso8601', digits);
  return strftime(
    time,
    `%FT%T${count > 0 ? `.%${count}N` : ''}${asTime(time, 'iso8601').offset === 'utc' ? 'Z' : '%:z'}`,
  );
}

/** `year`, `hour` and their like, by their directive of `strftime`. */
export const timePart = (time: unknown, directive: string): number => Number(strftime(time, directive));

/** The whole seconds since 1970. */
export const toSeconds = ({ nanoseconds }: Time): number => Number(floorDivided(nanoseconds, SECOND));

function instantOf(given: Time): Instant {
  const time = floorDivided(given.nanoseconds, MILLISECOND);
  if (Math.abs(Number(time)) > MAX_TIME) raise('strftime', given);
  return { time: Number(time), nanos: Number(given.nanoseconds - time * MILLISECOND) };
}
