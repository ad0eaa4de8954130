import { call } from '../code/code.js';
import { chain, fallible, NEXT, pipe, stateful } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { duration } from '../sections/time.js';
import { chosen, type Settings } from '../settings.js';
import { prefixChange } from './tag-prefix.js';

// The plugins that join lines.

const MAX_BYTES = 2_000_000;
const DOCKER = ['docker-fluentd', 'docker-journald', 'docker-journald-lowercase'] as const;

export const concat: Plugin = (settings, { stateName, jump, onError }) => {
  settings.require('key');
  const [way, mode] = modeOf(settings);
  const keepsKey = settings.flag('keep_partial_key') && (way === 'partial_key' || way === 'use_partial_cri_logtag');
  const keepsMetadata = settings.flag('keep_partial_metadata') && way === 'use_partial_metadata';
  const separator = settings.text('separator') ?? '\n';
  const options = {
    field: settings.name('key'),
    stream: settings.name('stream_identity_key'),
    ...mode,
    keepMarkers: keepsKey || keepsMetadata || undefined,
    separator: separator === (way?.startsWith('use_') ? '' : '\n') ? undefined : separator,
    timeout: duration(settings.time('flush_interval')),
    time: settings.flag('use_first_timestamp') ? undefined : 'last',
    ...overflowOf(settings, way === 'partial_key'),
  };
  const late = jump(settings, 'timeout_label') ?? onError;
  if (way === undefined) return { links: [] };
  const step = fallible(stateful(stateName(options.field, way), false, (name) => call('concat', { name, ...options })));
  const links = chain(
    late ? { ...step, port: 'completed', sides: { timedOut: { links: [], end: late } } } : step,
    keepsKey && way !== 'partial_key' && pipe('removeFields', [settings.name('partial_cri_stream_key') ?? 'stream']),
  );
  return { links, end: NEXT };
};

/** The parameter that says which lines belong together, and the options for that way. */
function modeOf(settings: Settings): [way: string | undefined, options: object] {
  const [startsWith, endsWith, continuesWith] = [
    'multiline_start_regexp',
    'multiline_end_regexp',
    'continuous_line_regexp',
  ].map((name) => settings.pattern(name)?.regexp);
  const [lines, field, value] = [
    settings.count('n_lines'),
    settings.name('partial_key'),
    settings.text('partial_value'),
  ];
  const docker = (settings.choice('partial_metadata_format', DOCKER) ?? DOCKER[0]).slice('docker-'.length);
  const cri = {
    tag: settings.name('partial_cri_logtag_key') ?? 'logtag',
    stream: settings.name('partial_cri_stream_key'),
  };
  const patterns = { startsWith, endsWith, continuesWith };
  const ways = Object.entries({
    n_lines: settings.has('n_lines') && { lines },
    multiline_start_regexp: settings.has('multiline_start_regexp') && patterns,
    multiline_end_regexp: settings.has('multiline_end_regexp') && !settings.has('multiline_start_regexp') && patterns,
    partial_key: settings.has('partial_key') && { partial: { field, value } },
    use_partial_metadata: settings.flag('use_partial_metadata') && { docker },
    use_partial_cri_logtag: settings.flag('use_partial_cri_logtag') && { cri },
  });
  const [first, second] = ways.filter(([, options]) => options);
  if (!first) settings.refuse(`it needs one of ${ways.map(([name]) => name).join(', ')}. Add the one that fits.`);
  else if (second) settings.refuse(`it cannot go with ${first[0]}. To apply both, use two concat filters.`, second[0]);
  if (lines === 0) settings.refuse('write a number above zero.', 'n_lines');
  if (settings.has('partial_key') && value === undefined) settings.require('partial_value');
  return [first?.[0], first?.[1] || {}];
}

/** As in Fluentd, the limit applies only to `partial_key`. */
function overflowOf(settings: Settings, applies: boolean): object {
  const method = settings.choice('buffer_overflow_method', ['ignore', 'truncate', 'drop', 'new']) ?? 'ignore';
  const maxBytes = capped(settings, 'buffer_limit_size', settings.size('buffer_limit_size'));
  if (applies && method !== 'ignore')
    return { maxBytes, measure: 'records', overflow: method === 'new' ? undefined : method };
  return { maxBytes: (maxBytes ?? 0) > 512_000 ? maxBytes : undefined };
}

function capped(settings: Settings, name: string, bytes: number | undefined): number | undefined {
  if ((bytes ?? 0) > MAX_BYTES) settings.warn('a buffer is emitted at 2,000,000 bytes, which is the most.', name);
  return bytes ? Math.min(bytes, MAX_BYTES) : undefined;
}

const LANGUAGES = [
  'all',
  'csharp',
  'dart',
  'elixir',
  'go',
  'java',
  'javascript',
  'js',
  'php',
  'python',
  'ruby',
  'rust',
];

export const detectExceptions: Plugin = (settings, { stateName, reemit }) => {
  settings.require('remove_tag_prefix');
  const languages = settings.list('languages', (text) => chosen(text, LANGUAGES).replace(/^js$/, 'javascript'));
  const maxLines = settings.count('max_lines');
  const options = {
    field: settings.name('message'),
    stream: settings.name('stream'),
    languages: languages?.length && !languages.includes('all') ? languages : undefined,
    timeout: duration(settings.time('multiline_flush_interval') ?? 0),
    addLineBreaks: settings.flag('force_line_breaks') ? undefined : false,
    maxLines: maxLines === 0 ? MAX_BYTES : maxLines,
    maxBytes: capped(settings, 'max_bytes', settings.count('max_bytes')),
  };
  const step = stateful(stateName(options.field), false, (name) => call('detectExceptions', { name, ...options }));
  const { links, retag } = prefixChange(settings.text('remove_tag_prefix'), undefined);
  return { links: [step, ...links], end: reemit(retag) };
};
