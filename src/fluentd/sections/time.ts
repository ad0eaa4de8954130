import { TIME_READING_RULES } from '../../event/time-format/time-format.js';
import { zoneOf } from '../../event/time-format/zone.js';
import { BadValue } from '../problems.js';
import type { Settings } from '../settings.js';

// The parameters about time that Fluentd's sections share. Local time is UTC here, so that every member agrees.

const NAMED: Readonly<Record<string, string>> = { '%iso8601': 'rfc3339', unixtime: 'seconds', float: 'seconds' };

export function timeFormat(text: string): string {
  const format = Object.hasOwn(NAMED, text) ? (NAMED[text] as string) : text;
  if (TIME_READING_RULES.format.accepts(format)) return format;
  throw new BadValue('write a strptime format, such as %Y-%m-%d %H:%M:%S.');
}

export function isZone(text: string): boolean {
  try {
    return zoneOf(text) !== undefined;
  } catch {
    return false;
  }
}

export function zoneIn(settings: Settings): string | undefined {
  const [local, utc] = [settings.flag('localtime'), settings.flag('utc')];
  if (local !== undefined && local === utc)
    settings.refuse('"utc" and "localtime" contradict each other. Remove one.', 'utc');
  if ((local || utc === false) && !settings.has('timezone'))
    settings.warn('local time is UTC here. Name another zone with "timezone".', local ? 'localtime' : 'utc');
  return settings.read('timezone', (text) => {
    if (isZone(text)) return text;
    throw new BadValue('write a zone such as Europe/Berlin or +09:00.');
  });
}

/** How a time is written as text. With no format it is ISO 8601, which ends in Z only if UTC was asked for. */
export function timeAsText(settings: Settings): { format: string; zone: string | undefined } {
  const zone = zoneIn(settings);
  const isUtc = zone === undefined && (settings.flag('utc') ?? settings.flag('localtime') === false);
  const format = settings.read('time_format', (text) => (text === '%iso8601' ? undefined : timeFormat(text)));
  return { format: format ?? (isUtc ? '%FT%TZ' : '%FT%T%:z'), zone };
}

/** A duration for an option, as a person would write it. Zero means for ever. */
export function duration(milliseconds: number | undefined): string | number | undefined {
  if (!milliseconds) return milliseconds === 0 ? Infinity : undefined;
  const [unit, size] = Object.entries({ h: 3_600_000, m: 60_000, s: 1000 }).find(
    ([, each]) => milliseconds % each === 0,
  ) ?? ['ms', 1];
  return `${milliseconds / size}${unit}`;
}
