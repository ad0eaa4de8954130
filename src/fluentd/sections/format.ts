import { type Code, call } from '../code/code.js';
import { plain } from '../code/expression.js';
import type { CustomPlugins } from '../custom.js';
import { checkedPath, type Settings } from '../settings.js';
import { timeAsText } from './time.js';
import { typeOf } from './type.js';

/** Undefined stands for JSON, which needs no option. */
const FORMATTERS: Readonly<Record<string, (settings: Settings) => Code | undefined>> = {
  csv(settings) {
    const delimiter = settings.text('delimiter')?.replace(/^(?:\\t|TAB)$/, '\t');
    const options = {
      columns: settings.list('fields', checkedPath),
      delimiter,
      quoteAll: settings.flag('force_quotes') ?? true,
    };
    return settings.require('fields') ? call('csv', options) : undefined;
  },
  json: () => undefined,
  logfmt: () => call('logfmt'),
  ltsv: (settings) =>
    call('ltsv', {
      delimiter: settings.text('delimiter'),
      labelDelimiter: settings.text('label_delimiter'),
      replacement: settings.text('replacement'),
    }),
  msgpack: () => call('messagePack'),
  out_file(settings) {
    const given = settings.text('delimiter') ?? '';
    const asText = timeAsText(settings);
    const type = settings.flag('time_as_epoch')
      ? 'unixtime'
      : settings.choice('time_type', ['string', 'unixtime', 'float']);
    const time = type === 'unixtime' ? { format: 'seconds' } : type === 'float' ? { format: 'float' } : asText;
    return call('outFile', {
      delimiter: /space/i.test(given) ? ' ' : /comma/i.test(given) ? ',' : undefined,
      time: (settings.flag('output_time') ?? true) && time,
      tag: settings.flag('output_tag'),
    });
  },
  single_value: (settings) => call('text', { field: settings.name('message_key') }),
  stdout(settings) {
    settings.note('The stdout format prints records alone. For their tags and times, run with --output-format events.');
    const type = settings.text('output_type') ?? 'json';
    return type !== 'stdout' && Object.hasOwn(FORMATTERS, type) ? FORMATTERS[type]?.(settings) : undefined;
  },
  tsv(settings) {
    const options = { columns: settings.list('keys', plain), delimiter: settings.text('delimiter') };
    return settings.require('keys') ? call('tsv', options) : undefined;
  },
};

/** A line always ends in a newline, and a Kafka record never does. */
const NO_EFFECT = /^(?:json_parser|add_newline|newline|output_type|@id|@log_level)$/;

/** Reads the `<format>` in a section, or else the older flat parameters beside the one that names it. */
export function formatterIn(outer: Settings, custom: CustomPlugins, usual = 'json', flat = 'format'): Code | undefined {
  const section = outer.child('format');
  const settings = section ?? outer;
  settings.accept(NO_EFFECT);
  const param = section ? (['@type', 'type'] as const).find((name) => section.has(name)) : flat;
  if (param === undefined || !settings.has(param)) return FORMATTERS[usual]?.(settings);
  const own = custom.types('formatters');
  const type = typeOf(settings, 'formatter', [...Object.keys(FORMATTERS), ...own], { param });
  if (type !== undefined)
    return own.includes(type) ? custom.make('formatters', type, settings) : FORMATTERS[type]?.(settings);
  settings.accept(/^/);
  return undefined;
}
