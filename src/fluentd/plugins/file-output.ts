import { call } from '../code/code.js';
import { connected } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { bufferIn, sliceZoneIn, withPlaceholders } from '../sections/buffer.js';
import { formatterIn } from '../sections/format.js';
import { injectionIn } from '../sections/inject.js';
import { duration } from './lines.js';

const DAY = 86_400_000;
const SLICES: readonly (readonly [period: number, format: string])[] = [
  [DAY, '%Y%m%d'],
  [3_600_000, '%Y%m%d%H'],
  [60_000, '%Y%m%d%H%M'],
  [0, '%Y%m%d%H%M%S'],
];

export const fileOutput: Plugin = (settings, { custom, stateName }) => {
  settings.require('path');
  const buffer = bufferIn(settings);
  // A <buffer> that lists its keys, and not the time, has no slices.
  const keys = buffer?.section.argument || 'time';
  const period = keys.split(/\s*,\s*/).includes('time') ? (buffer?.time('timekey') ?? DAY) : undefined;
  const [unit, usual] = SLICES.find(([least]) => (period ?? 0) >= least) as (typeof SLICES)[number];
  const slice = settings.text('time_slice_format') ?? (period === undefined ? '' : usual);
  const suffix = (settings.flag('add_path_suffix') ?? true) ? (settings.text('path_suffix') ?? '.log') : '';
  const gzip = /^gz/.test(settings.choice('compress', ['text', 'gz', 'gzip']) ?? '');
  const path = settings.read('path', (text) => {
    const own = withPlaceholders(text, slice);
    const whole = own.includes('*')
      ? own.replaceAll('*', slice)
      : `${own}${slice && !/%[YmdFs]/.test(own) ? `.${slice}` : ''}${suffix}`;
    return whole + (gzip ? '.gz' : '');
  });
  if (!settings.flag('append')) settings.note('The file output always appends, so names have no _0, _1 and so on.');
  if (settings.accept(/^(?:symlink_path|recompress|file_permission|dir_permission)$/))
    settings.warn('it makes no link, and leaves permissions to the umask.');
  const format = formatterIn(settings, custom, 'out_file');
  const options = {
    path,
    zone: sliceZoneIn(settings),
    period: period && period !== unit ? duration(period) : undefined,
    format,
    gzip: gzip || undefined,
  };
  return { links: [...injectionIn(settings), connected('to', call('files', options), stateName())] };
};
