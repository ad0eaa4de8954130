import {
  apache,
  apache2,
  csv,
  extractPairs,
  grep,
  json,
  keepFields,
  ltsv,
  nginx,
  parse,
  removeFields,
  renameKeys,
  retag,
  rewrite,
  setFields,
  syslog,
  tagPrefix,
  tsv,
} from 'millrace';
import { recorded } from '../support/recorded.js';

const time = { field: 'time', remove: true };
const unraw = tagPrefix({ remove: 'raw' });
const dig = (result: string, options = {}, parser = json()) =>
  parse(parser, { field: 'payload', result, time, ...options });
const burrow = (...given) => [dig(...given), unraw];

recorded('burrow', {
  'inplace-with-the-old-spelling': burrow('in-place'),
  'overlay-wins-collisions-and-removes-the-key': burrow('merge'),
  replace: [dig('replace'), tagPrefix({ remove: 'raw.' })],
  prefix: burrow('merge', { under: 'decoded' }),
  'overlay-with-keep-key': burrow('merge', { keepField: true }),
  'replace-with-keep-key': burrow('replace', { keepField: true }),
  'decoded-field-named-like-the-source-key': burrow('merge', { field: 'message' }),
  'tag-replaces-the-whole-tag': [dig('in-place'), (logs) => logs.withTag('decoded.orders')],
  'remove-and-add-prefix': [dig('in-place'), tagPrefix({ remove: 'raw', add: 'clean' })],
  'time-key-and-time-format': burrow('replace', {
    time: { field: 'at', format: '%d.%m.%Y %H:%M:%S %z', remove: true },
  }),
  'keep-time-restores-the-outer-field': burrow('replace', { preserve: ['time'] }),
  'keep-time-with-record-time-key': burrow('merge', { preserve: ['seen'] }),
  'format-apache': burrow('replace', {}, apache()),
  'format-apache2': burrow('replace', {}, apache2()),
  'format-nginx': burrow('replace', {}, nginx()),
  'format-syslog': burrow('merge', {}, syslog()),
  'format-csv': burrow('in-place', {}, csv({ columns: ['sku', 'label', 'count'] })),
  'format-tsv': burrow(
    'in-place',
    { time: { field: 'when', format: '%F %T', remove: true } },
    tsv({ columns: ['when', 'sku', 'label'] }),
  ),
  'format-ltsv': burrow('merge', { time: { ...time, format: '%Y-%m-%dT%H:%M:%S%z' } }, ltsv()),
  'missing-key-and-unparsable-value-inplace': burrow('in-place'),
  'missing-key-and-unparsable-value-replace': burrow('replace'),
  'filter-inplace': dig('in-place', { time: false }),
  'filter-overlay-keeps-the-event-time': [dig('merge', { time: false, keepField: true }), removeFields(['time'])],
  'filter-missing-key-and-unparsable-value': dig('replace'),
});

const pairs = (options = {}) => [extractPairs(options), tagPrefix({ remove: 'raw', add: 'typed' })];

recorded('autotype', {
  'pairs-become-fields': pairs({ pattern: /(\S+)=(\S+)/ }),
  'integers-floats-and-strings': pairs(),
  'big-integers-keep-every-digit': pairs(),
  'parse-key': pairs({ field: 'detail' }),
  'fields-key-collects-the-pairs': pairs({ field: 'detail', under: 'kv' }),
  'custom-pattern': pairs({ pattern: /([a-z]+):([^ ]+)/ }),
  'existing-keys-and-first-values-win': pairs(),
  'missing-empty-and-non-string-sources': pairs(),
  'default-pattern-knows-no-quotes': pairs(),
  'object-property-names-are-ordinary-keys': pairs(),
  'tag-prefix-needs-a-whole-part': pairs(),
  'overflowing-exponent-stays-a-string': pairs(),
  'long-digit-run-that-is-no-number': pairs(),
});

const rules = (...given) => given.map(([match, to]) => ({ match, to }));
const suffixed = (logs) => logs.withTag((_, { tag }) => `${tag}.key_renamed`);
const renamed = (options) => [renameKeys(options), unraw, suffixed];

recorded('rename-key', {
  'two-rules-and-a-new-tag': [
    renameKeys({ rename: rules([/^\$(\w+)/, 'usd$$$1'], [/^t(ie)r(\d+)/, '$1_$2']) }),
    tagPrefix({ remove: 'raw.shop', add: 'safe' }),
  ],
  'default-tag-suffix': [renameKeys({ rename: rules(['msg', 'message']) }), suffixed],
  'rename-replaces-the-whole-key': renamed({ rename: rules([/\d+/, 'number $& here']) }),
  'rules-run-by-number-and-the-first-match-wins': renamed({
    rename: rules([/^ab/, 'two'], [/^two$/, 'three'], [/^a/, 'ten']),
  }),
  'deep-through-hashes-and-arrays': renamed({ rename: rules([/^@(?<rest>.+)/, 'at_$<rest>']) }),
  'deep-rename-false': renamed({ rename: rules([/^@(.+)/, ([, rest]) => `at_${rest}`]), deep: false }),
  'replace-rule-changes-every-occurrence': renamed({ replace: rules(['.', '_'], [/\s/, '']) }),
  'replace-rules-run-after-rename-rules': renamed({
    replace: rules([/-(\w)/, '_$1']),
    rename: rules([/^http_(.+)/, 'req-$1']),
  }),
  'colliding-keys-keep-the-later-value': renameKeys({ rename: rules([/^(?:lvl|sev)$/, 'level']) }),
  'group-that-took-no-part-is-empty': renameKeys({ rename: rules([/^(old_)?(name)$/, '$1user_$2']) }),
  'filter-with-object-property-names': renameKeys({ rename: rules(['parent', '__proto__'], ['constructor', 'maker']) }),
});

const done = (...given) => [tagPrefix({ remove: 'raw', add: 'done' }), rewrite(given)];
const url = (match: RegExp, action: object) => ({ field: 'url', match, ...action });

recorded('rewrite', {
  'empty-replace-deletes-the-match': done(url(/\?.*$/, { replace: '' })),
  'replace-with-numbered-groups': done(url(/^(\/\w+)\?(\w+)=(\d+)/, { replace: '$1/$2/$3' })),
  'backslashes-are-doubled-only-inside-quotes': done(url(/\?(\w+)=.*$/, { replace: '/$1' }), {
    field: 'file',
    match: /\\/,
    replace: '/',
  }),
  'replace-changes-every-occurrence': done({ field: 'text', match: /\d/, replace: '*' }),
  'ignore-drops-the-event': done({ field: 'code', match: /^503$/, drop: true }),
  'ignore-false-keeps-the-event': done({ field: 'code', match: /^503$/, drop: false }),
  'append-captures-does-not-leak-between-events': rewrite([url(/^\/(cart|help)/g, { appendTag: true })]),
  'append-with-fallback': rewrite([url(/^\/(cart|help)\/(\w+)/, { appendTag: true, fallback: 'misc' })]),
  'append-a-fixed-tag': done({ field: 'member', match: /^(yes)$/, appendTag: 'signed_in' }),
  'missing-key-skips-the-rule-and-its-fallback': done(url(/(x)/, { appendTag: true, fallback: 'misc' })),
  'last-stops-after-a-match': done(
    { field: 'state', match: /^new$/, replace: 'open', last: true },
    { field: 'state', match: /^open$/, replace: 'busy' },
  ),
  'non-string-values-are-dead-letters': done({ field: 'code', match: /^5/, replace: 'x' }),
  'filter-replace-ignore-and-last': rewrite([
    { field: 'user', match: /^bot-/, drop: true },
    { field: 'user', match: /^root$/, replace: 'admin', last: true },
    { field: 'user', match: /^a/, replace: 'A' },
  ]),
});

recorded('core-filters', {
  'grep-needs-every-regexp-and-no-exclude': grep({
    all: { level: /^(warn|error)$/, host: /^web/ },
    none: { text: /probe/, user: /^bot$/ },
  }),
  'grep-reads-scalars-as-text': grep({ all: [['v', /^(5\d\d|true|0\.5|)$/]] }),
  'grep-or-of-regexps': grep({ any: { level: /error/, slow: /yes/ } }),
  'grep-and-of-excludes': grep({ notAll: { path: /^\/health$/, code: /^200$/ } }),
  'placeholders-read-the-incoming-record': [
    setFields({ a: (record) => record.b, b: (record) => record.a, literal: '42', moved: (record) => record.old }),
    removeFields(['old']),
  ],
  'placeholders-in-keys-and-json-values': setFields({
    web_seen: 'yes',
    meta: (_, { tag }) => ({ from: tag, list: ['app', 1] }),
    ['__proto__']: 'plain',
  }),
  'renew-record-with-keep-keys': [
    setFields({ who: (record) => record.user }),
    keepFields(['id', 'empty', 'absent', 'who']),
  ],
  'retag-by-the-first-matching-rule': retag([
    { field: 'code', match: /^5(\d)(\d)$/, tag: 'alert.$2.$1' },
    { field: '$.req.verb', match: /^(GET|PUT)$/, tag: ([verb], { tag }) => `${tag.split('.')[1]}.${verb}` },
    { field: 'code', match: /./, tag: (_, { tag }) => `rest.${tag}` },
  ]),
  'retag-invert-capitalize-and-remove-tag-prefix': retag([
    { field: 'user', match: /^[a-z]/i, invert: true, tag: 'anon.web' },
    { field: 'user', match: /^(.)(.*)$/, tag: ([, first, rest]) => `web.${first.toUpperCase()}${rest.toLowerCase()}` },
  ]),
  'retag-drops-what-no-rule-matches': retag([{ field: 'level', match: /^error$/, tag: 'errors' }], {
    otherwise: 'drop',
  }),
});

recorded('accessor', {
  'dot-notation': grep({ all: { '$.req.method': /^POST$/ } }),
  'array-index-in-dot-notation': grep({ all: { '$.hops[0].zone': /^eu$/ } }),
  'bracket-notation': grep({ all: { "$['app.kind'][1]['display name']": /é/ } }),
  'plain-names-are-not-paths': grep({ all: { 'a.b': /x/, $cost: /1/ } }),
  'path-through-a-scalar-is-a-dead-letter': parse(json(), { field: '$.req.body', result: 'replace' }),
  'nested-key-name-is-parsed-and-removed': parse(json(), { field: '$.docker.log' }),
  'remove-nested-keys-and-array-items': removeFields([
    '$.user.password',
    '$.list[0]',
    '$.list[-1]',
    "$['a.b']['c d']",
    '$.not.there',
  ]),
  'object-property-names-are-not-found-by-accident': [
    grep({ all: { '$.meta.constructor': /./ } }),
    removeFields(['$.meta.__proto__.x']),
  ],
});
