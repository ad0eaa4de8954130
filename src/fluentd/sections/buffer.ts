import { BadValue } from '../problems.js';
import type { Settings } from '../settings.js';
import { zoneIn } from './time.js';

// What a `<buffer>` says about where and when output goes. The rest of it has no effect here.

export function bufferIn(settings: Settings): Settings | undefined {
  const buffer = settings.child('buffer');
  buffer?.accept(/^/);
  return buffer;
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
      return /^\w+$/.test(inside) ? `{$.${inside}}` : `{$['${inside.replace(/['\\]/g, '\\$&')}']}`;
    });
}
