import { type Code, call } from '../code/code.js';
import type { CustomPlugins } from '../custom.js';
import { BadValue } from '../problems.js';
import { delimitedPattern, type Pattern, rubyPattern } from '../ruby-regexp.js';
import { chosen, type Settings } from '../settings.js';
import { isZone, timeFormat, zoneIn } from './time.js';
import { typeOf } from './type.js';

/** A parser, and the `time` option that goes with it. */
export interface Parsing {
  readonly parser: Code;
  readonly time: object | boolean;
  /** What a whole entry of several lines matches. */
  readonly entry?: RegExp;
}

interface Made {
  readonly parser: Code | undefined;
  /** The field that holds the time unless `time_key` names another. */
  readonly timeKey?: string;
  /** Whether the parser knows that field's format. */
  readonly knowsFormat?: boolean;
  /** That field's format, if the parser does not know it. */
  readonly timeFormat?: string;
  /** If they are known, all the fields that it can give. */
  readonly fields?: readonly string[];
  readonly entry?: RegExp;
}

type Maker = (settings: Settings, shared: object) => Made;

const fixed =
  (name: 'apache' | 'apache2' | 'apacheError' | 'nginx' | 'cri'): Maker =>
  (settings, shared) =>
    settings.has('expression')
      ? byPattern(settings, 'expression', settings.pattern('expression'), shared)
      : { parser: call(name, shared), timeKey: 'time', knowsFormat: true };

const table =
  (name: 'csv' | 'tsv'): Maker =>
  (settings, shared) => {
    const options = { columns: settings.list('keys'), delimiter: settings.text('delimiter'), ...shared };
    return { parser: settings.require('keys') ? call(name, options) : undefined };
  };

/** The lines of Kubernetes' own components. Fluentd's images for Kubernetes bring a parser for them. */
const KLOG = String.raw`\A(?<severity>[IWEF])(?<time>\d{4} [\d:.]+) +(?<pid>\d+) +(?<source>[^\s\]]+)\] (?<message>.*)`;

const PARSERS: Readonly<Record<string, Maker>> = {
  apache: fixed('apache'),
  apache2: fixed('apache2'),
  apache_error: fixed('apacheError'),
  cri: fixed('cri'),
  csv: table('csv'),
  json: (_, shared) => ({ parser: call('json', shared), timeKey: 'time', knowsFormat: true }),
  kubernetes: (settings, shared) => ({
    ...byPattern(settings, '@type', rubyPattern(KLOG, 'm'), shared),
    timeFormat: '%m%d %H:%M:%S.%N',
  }),
  logfmt: (_, shared) => ({ parser: call('logfmt', shared), timeKey: 'time' }),
  ltsv(settings, shared) {
    const delimiter = settings.pattern('delimiter_pattern')?.regexp ?? settings.text('delimiter');
    const labelDelimiter = settings.text('label_delimiter');
    return { parser: call('ltsv', { delimiter, labelDelimiter, ...shared }), timeKey: 'time' };
  },
  multiline(settings, shared) {
    settings.accept(/^format_firstline$/);
    settings.require('format1');
    const pattern = multilinePattern(settings);
    return { ...byPattern(settings, 'format1', pattern, shared), entry: pattern?.regexp };
  },
  nginx: fixed('nginx'),
  none: (settings) => ({ parser: call('text', { field: settings.name('message_key') }) }),
  regexp(settings, shared) {
    const flags = (settings.flag('ignorecase') ? 'i' : '') + (settings.flag('multiline') ? 'm' : '');
    const read = (text: string): Pattern =>
      flags ? rubyPattern(text.replace(/^\/(.*)\/[imx]*$/s, '$1'), flags) : delimitedPattern(text);
    settings.require('expression');
    return byPattern(settings, 'expression', settings.read('expression', read), shared);
  },
  syslog(settings, shared) {
    const rfc = rfcIn(settings, 'rfc3164');
    const parser = call('syslog', { rfc, priority: settings.flag('with_priority') ?? false, ...shared });
    return { parser, timeKey: 'time', knowsFormat: true };
  },
  tsv: table('tsv'),
};

/** For a syslog port, which has taken the priority off, and where both layouts arrive. */
export const syslogAtPort: Maker = (settings, shared) => {
  settings.accept(/^with_priority$/);
  const rfc = rfcIn(settings, 'auto');
  return { parser: call('syslog', { rfc, ...shared }), timeKey: 'time', knowsFormat: true };
};

function rfcIn(settings: Settings, usual: 'rfc3164' | 'auto'): number | undefined {
  const format = settings.choice('message_format', ['rfc3164', 'rfc5424', 'auto']) ?? usual;
  return { rfc3164: 3164, rfc5424: 5424, auto: undefined }[format];
}

/** These choose among Ruby's engines, or guard them. */
const NO_EFFECT =
  /^(?:json_parser|stream_buffer_size|parser_type|parser_engine|timeout|estimate_current_event|support_colonless_ident|@id|@log_level)$/;

/** Reads the `<parse>` in a section, or else the older flat parameters beside its `format`. */
export function parsingIn(outer: Settings, custom: CustomPlugins, ownSyslog?: Maker): Parsing | undefined {
  const section = outer.child('parse');
  if (!section && !outer.has('format') && !ownSyslog)
    return outer.refuse('it needs a <parse> section, or a "format". Add one.');
  const settings = section ?? outer;
  settings.accept(NO_EFFECT);
  const shared = {
    types: settings.pairs('types', fieldType, settings.text('types_delimiter'), settings.text('types_label_delimiter')),
    nullIf: settings.pattern('null_value_pattern')?.regexp,
    nullIfEmpty: settings.flag('null_empty_string') || undefined,
  };
  const type = section ? (section.text('@type') ?? section.text('type')) : outer.text('format');
  if (type === 'multi_format' && !custom.types('parsers').includes(type)) return patternsIn(settings, custom);
  const made =
    ownSyslog && (type ?? 'syslog') === 'syslog'
      ? ownSyslog(settings, shared)
      : makeParser(settings, section ? undefined : 'format', shared, custom);
  const time = timeIn(settings, made);
  return made.parser && { parser: made.parser, time, entry: made.entry };
}

function patternsIn(settings: Settings, custom: CustomPlugins): Parsing | undefined {
  const [patterns, key] = [settings.children('pattern'), settings.text('format_key')];
  if (patterns.length === 0) return settings.refuse('it needs a <pattern> section for each format. Add them.');
  const choices = patterns.flatMap((pattern) => {
    const name = pattern.text('format_name') ?? pattern.text('format');
    const parsing = pattern.require('format') ? parsingIn(pattern, custom) : undefined;
    return parsing ? { format: parsing.parser, time: parsing.time, fields: key ? { [key]: name } : undefined } : [];
  });
  return choices.length > 0 ? { parser: call('multiFormat', choices), time: true } : undefined;
}

function makeParser(settings: Settings, param: 'format' | undefined, shared: object, custom: CustomPlugins): Made {
  if (param && settings.text(param)?.startsWith('/'))
    return byPattern(settings, param, settings.pattern(param), shared);
  const own = custom.types('parsers');
  const type = typeOf(settings, 'parser', [...Object.keys(PARSERS), 'multi_format', ...own], { param });
  if (type === undefined) {
    settings.accept(/^/);
    return { parser: undefined };
  }
  if (!own.includes(type)) return (PARSERS[type] as Maker)(settings, shared);
  const parser = custom.make('parsers', type, settings);
  return { parser, timeKey: (parser.value as { time?: { field: string } })?.time?.field, knowsFormat: true };
}

function multilinePattern(settings: Settings): Pattern | undefined {
  const names = Array.from({ length: 20 }, (_, n) => `format${n + 1}`).filter((name) => settings.has(name));
  const whole = names.map((name) => settings.text(name)?.replace(/^\/|\/$/g, '')).join('');
  // Joined lines have no line break after the last.
  return settings.read('format1', () => rubyPattern(whole.replace(/(?<!\\)\\n$/, '(?:\\n|\\z)'), 'm'));
}

function byPattern(settings: Settings, name: string, pattern: Pattern | undefined, shared: object): Made {
  if (pattern?.names.size === 0) settings.refuse('the expression names no group. Write them as (?<level>\\w+).', name);
  if (!pattern?.names.size) return { parser: undefined };
  const renamed = [...pattern.names].filter(([own, ruby]) => own !== ruby);
  const fields = renamed.length > 0 ? Object.fromEntries(renamed) : undefined;
  return {
    parser: call('regexp', pattern.regexp, { fields, keepBreak: true, ...shared }),
    timeKey: 'time',
    fields: [...pattern.names.values()],
  };
}

function timeIn(settings: Settings, { timeKey, knowsFormat, fields, timeFormat: usual }: Made): object | false {
  const field = settings.name('time_key') ?? timeKey;
  const type = settings.choice('time_type', ['string', 'unixtime', 'float', 'mixed']);
  const given = [
    settings.read('time_format', timeFormat) ?? [],
    settings.list('time_format_fallbacks', timeFormat) ?? [],
  ];
  const formats = type === 'mixed' ? given.flat() : given.slice(0, 1).flat();
  // One parser reads both of syslog's layouts, so each must find its format.
  const other = settings.read('rfc5424_time_format', timeFormat);
  if (other || (formats.length > 0 && /^(?:auto|rfc5424)$/.test(settings.text('message_format') ?? '')))
    formats.push(...(other ? [other] : []), 'auto');
  if (type === 'mixed' && formats.length === 0)
    settings.refuse('"mixed" needs time_format or time_format_fallbacks.', 'time_type');
  const byDefault = type === 'unixtime' || type === 'float' || (knowsFormat && type !== 'string') ? undefined : 'auto';
  const format = formats.length > 1 ? formats : (formats[0] ?? usual ?? byDefault);
  const [zone, keeps] = [zoneIn(settings), settings.flag('keep_time_key')];
  if (field === undefined || (fields && !fields.includes(field))) return false;
  return { field, format, zone, remove: keeps ? undefined : true };
}

const TYPE_NAMES: Readonly<Record<string, string>> = { bool: 'boolean', integer: 'to_i', float: 'to_f' };

function fieldType(text: string): unknown {
  const [, name = '', option] = /^([^:]*)(?::(.+))?$/s.exec(text) ?? [];
  const type = chosen(name, ['string', 'integer', 'float', 'bool', 'time', 'array']);
  if (type === 'array' && option) return { split: option };
  if (type !== 'time') return TYPE_NAMES[type] ?? type;
  const [, zone = '', rest = ''] = /^([+-]\d\d:\d\d|[^:%]*):(.+)$/s.exec(option ?? '') ?? [];
  if (option === 'string') throw new BadValue('give the time a format, as in at:time:%Y-%m-%d.');
  const hasZone = zone !== '' && isZone(zone);
  const format = option ? timeFormat(hasZone ? rest : option) : 'auto';
  return { format, zone: hasZone ? zone : undefined, to: 'seconds' };
}
