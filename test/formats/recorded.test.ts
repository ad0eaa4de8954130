import {
  apache,
  apache2,
  apacheError,
  csv,
  inject,
  json,
  ltsv,
  nginx,
  outFile,
  parse,
  regexp,
  syslog,
  text,
  tsv,
} from 'millrace';
import { recorded } from '../support/recorded.js';

const on = (parser, options = {}) => parse(parser, { field: 'log', result: 'replace', ...options });
const timed = (parser, time = {}, options = {}) =>
  on(parser, { time: { field: 'time', remove: true, ...time }, ...options });
const at = (format: string, zone?: string) => timed(regexp(/^(?<time>[^|]+)\|(?<m>.*)$/), { format, zone });
const columns = ['a', 'b', 'c'];

recorded('parsers', {
  'json-without-a-time': timed(json()),
  'json-numeric-time': timed(json()),
  'json-iso-time-without-a-format': timed(json()),
  'iso8601-and-keep-time-key': on(json(), { time: { field: 'ts', format: 'rfc3339' } }),
  unixtime: timed(ltsv(), { field: 'epoch', format: 'seconds' }),
  'regexp-leaves-out-unmatched-groups': on(regexp(/^(?<level>[A-Z]+)(?: \[(?<thread>[^\]]*)\])? (?<text>.*)$/)),
  'old-flat-parameters': timed(
    regexp(/^(?<time>\S+ \S+) (?<ms>\d+)$/, { types: { ms: 'integer' } }),
    { format: '%Y-%m-%d %H:%M:%S' },
    { result: 'merge', keepField: true },
  ),
  apache: timed(apache()),
  apache2: timed(apache2()),
  'apache-error': timed(apacheError()),
  nginx: timed(nginx()),
  'syslog-rfc3164': timed(syslog({ rfc: 3164 })),
  'syslog-rfc5424': timed(syslog({ rfc: 5424, priority: true })),
  'syslog-auto': timed(syslog({ priority: true })),
  csv: on(csv({ columns })),
  tsv: on(tsv({ columns })),
  'ltsv-with-other-delimiters': on(ltsv({ delimiter: ';', labelDelimiter: '=' })),
  none: on(text({ field: 'line' })),
  types: on(ltsv({ types: { i: 'to_i', f: 'to_f', b: 'boolean', l: 'array', p: { split: '|' } } })),
  'null-value-pattern-and-null-empty-string': on(
    tsv({ columns: [...columns, 'd'], nullIf: /^(-|NULL)$/, nullIfEmpty: true, types: { a: 'integer' } }),
  ),
  'time-with-fractions-and-offsets': at('%Y-%m-%dT%H:%M:%S.%N%z'),
  'time-with-names-and-a-twelve-hour-clock': at('%a, %B %e %Y %I:%M:%S %p'),
  'time-with-shorthands-and-comma-millis': at('%F %T,%L'),
  'time-with-a-short-year-and-a-fixed-timezone': at('%y%m%d %H%M%S', '-05:00'),
  'time-in-a-named-timezone': at('%Y-%m-%d %H:%M:%S', 'Europe/Berlin'),
  'time-that-does-not-fit-the-format': at('%Y-%m-%d %H:%M:%S'),
  'reserve-data-and-remove-key-name-field': parse(json()),
  'hash-value-field-and-inject-key-prefix': parse(json(), { keepField: true, under: 'parsed', prefix: 'p_' }),
  'reserve-data-passes-failures-on-and-reports-them': parse(json(), { keepField: true, onError: 'both' }),
  'failures-are-not-reported-when-switched-off': parse(json(), { onError: 'pass' }),
});

recorded('formatters', {
  json: json(),
  'csv-picks-and-quotes-fields': csv({ columns: ['width', 'height'], quoteAll: true }),
  'csv-without-forced-quotes': csv({ columns, delimiter: ';' }),
  'csv-with-nested-fields': csv({ columns: ['id', '$.user.name', '$.tags[0]'], quoteAll: true }),
  tsv: tsv({ columns: ['b', 'a', 'c'] }),
  ltsv: ltsv(),
  'out-file': outFile(),
  'out-file-with-options': outFile({
    delimiter: ',',
    tag: false,
    time: { format: '%Y/%m/%d %H:%M:%S.%L %z', zone: '+09:00' },
  }),
  'single-value': text(),
  'inject-tag-and-formatted-time': [
    inject({ tag: 'tag', time: { field: 'at', format: '%Y-%m-%dT%H:%M:%S.%N%:z', zone: '-03:00' } }),
    json(),
  ],
  'inject-time-is-a-float-by-default': [inject({ time: { field: 't', format: 'float' } }), json()],
  'inject-unixtime-into-csv': [
    inject({ time: { field: 't', format: 'seconds' }, host: { field: 'host', name: 'node.example.com' } }),
    csv({ columns: ['t', 'host', 'a'], quoteAll: true }),
  ],
});
