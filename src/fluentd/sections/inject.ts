import { chain, type Link, pipe } from '../flow.js';
import type { Settings } from '../settings.js';
import { timeAsText } from './time.js';

const UNITS = {
  float: 'float',
  unixtime: 'seconds',
  unixtime_millis: 'milliseconds',
  unixtime_micros: 'microseconds',
  unixtime_nanos: 'nanoseconds',
} as const;

/** Reads the `<inject>` in a section, or else the older `include_time_key` and `include_tag_key`. */
export function injectionIn(outer: Settings): Link[] {
  const section = outer.child('inject');
  const settings = section ?? outer;
  const [epoch, withTime, withTag] = ['time_as_epoch', 'include_time_key', 'include_tag_key'].map(
    (name) => !section && outer.flag(name),
  );
  const timeKey = settings.name('time_key') ?? (epoch || withTime ? 'time' : undefined);
  const type =
    settings.choice('time_type', ['string', ...(Object.keys(UNITS) as (keyof typeof UNITS)[])]) ??
    (epoch ? 'unixtime' : withTime ? 'string' : 'float');
  const asText = timeAsText(settings);
  const [hostKey, hostName, workerKey] = [
    section?.name('hostname_key'),
    section?.live('hostname'),
    section?.name('worker_id_key'),
  ];
  const options = {
    tag: settings.name('tag_key') ?? (withTag ? 'tag' : undefined),
    time: timeKey && { field: timeKey, ...(type === 'string' ? asText : { format: UNITS[type] }) },
    host: hostKey && (hostName ? { field: hostKey, name: hostName } : hostKey),
  };
  return chain(
    Object.values(options).some(Boolean) && pipe('inject', options),
    workerKey && pipe('setFields', { [workerKey]: 0 }),
  );
}
