import { call } from '../code/code.js';
import { connected } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { patternAndReplacement } from '../ruby-regexp.js';

export const zabbixSimple: Plugin = (settings, { stateName }) => {
  settings.require('zabbix_server');
  const last = settings.count('key_size') ?? 20;
  const numbers = settings.names
    .flatMap((name) => /^map_key(0|[1-9]\d*)$/.exec(name)?.slice(1).map(Number) ?? [])
    .sort((a, b) => a - b);
  for (const n of numbers.filter((each) => each > last))
    settings.warn(`it lies beyond key_size, which is ${last}, so it is ignored.`, `map_key${n}`);
  const used = numbers.filter((n) => n <= last);
  if (used.length === 0) settings.refuse('it needs a rule such as "map_key1 PATTERN KEY". Add one.');
  const connector = call('zabbix', {
    server: settings.live('zabbix_server'),
    port: settings.count('port'),
    host: settings.live('host'),
    items: used
      .flatMap((n) => settings.read(`map_key${n}`, patternAndReplacement) ?? [])
      .map(({ match, to }) => ({ match, key: to })),
    everyMatch: settings.flag('every_match'),
  });
  return { links: [connected('to', connector, stateName())] };
};
