import { call } from '../code/code.js';
import { connected } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { sliceIn, sliceZoneIn, withPlaceholders } from '../sections/buffer.js';
import { formatterIn } from '../sections/format.js';
import { injectionIn } from '../sections/inject.js';
import { duration } from '../sections/time.js';

export const fileOutput: Plugin = (settings, { custom, stateName }) => {
  settings.require('path');
  const { format: slice, period } = sliceIn(settings);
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
    period: duration(period),
    format,
    gzip: gzip || undefined,
  };
  return { links: [...injectionIn(settings), connected('to', call('files', options), stateName())] };
};
