import { bracketed } from '../code/expression.js';
import { BadValue } from '../problems.js';
import type { Settings } from '../settings.js';
import { zoneIn } from './time.js';

// What a `<buffer>` says about where and when output goes. The rest of it has no effect here.

const DAY = 86_400_000;
const SLICES: readonly (readonly [period: number, format: string])[] = [
  [DAY, '%Y%m%d'],
  [3_600_000, '%Y%m%d%H'],
  [60_000, '%Y%m%d%H%M'],
  [0, '%Y%m%d%H%M%S'],
];

export function bufferIn(settings: Settings): Settings | undefined {
  const buffer = settings.child('buffer');
  buffer?.accept(/^/);
  return buffer;
}

/** The format of `%{time_slice}`, and the period that times are rounded down to, if the format does not do that. */
export function sliceIn(settings: Settings): { format: string; period: number | undefined } {
  const buffer = bufferIn(settings);
  // A <buffer> that lists its keys, and not the time, has no slices.
  const keys = buffer?.section.argument || 'time';
  const period = keys.split(/\s*,\s*/).includes('time') ? (buffer?.time('timekey') ?? DAY) : undefined;
  const [unit, usual] = SLICES.find(([least]) => (period ?? 0) >= least) as (typeof SLICES)[number];
  const slice = settings.text('time_slice_format') ?? (period === undefined ? '' : usual);
  return { format: slice, period: period && period !== unit ? period : undefined };
}

/** Of the times in names. */
export function sliceZoneIn(settings: Settings): string | undefined {
  const zone = zoneIn(settings);
  return bufferIn(settings)?.text('timekey_zone') ?? zone;
}

/** Turns Fluentd's placeholders into those of a connector. */
export function withPlaceholders(text: string, timeSlice = '%Y%m%d'): string {
  return text
    .replaceAll('%{time_slice}', () => timeSlice)
    .replace(/\$\{([^}]{1,200})\}/g, (_, inside: string) => {
      if (inside === 'chunk_id') throw new BadValue('there are no chunks here. Take the placeholder chunk_id out.');
      if (/^(?:tag(?:\[-?\d+\])?$|\$[.[])/.test(inside)) return `{${inside}}`;
      return /^\w+$/.test(inside) ? `{$.${inside}}` : `{$${bracketed(inside)}}`;
    });
}
