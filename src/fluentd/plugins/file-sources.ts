import { MAX_LINE_BYTES } from '../../connectors/lines.js';
import { call, named, ts } from '../code/code.js';
import { callback, expression, KEY, template } from '../code/expression.js';
import { chain, connected, fallible, type Link, link, pipe, stateful } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { Tags } from '../routing/tags.js';
import { type Parsing, parsingIn } from '../sections/parse.js';
import { duration } from '../sections/time.js';
import type { Settings } from '../settings.js';

const PATH_AS_TAG = expression(
  ts`String(${named('key')}).replace(/[/.]+/g, '.').replace(/^\./, '')`,
  (_, { key }) => String(key).replace(/[/.]+/g, '.').replace(/^\./, ''),
  true,
);

/** Here, no time at all does not mean for ever. */
const span = (milliseconds: number | undefined): string | number | undefined => milliseconds && duration(milliseconds);

export const catSweep: Plugin = (settings, { custom, stateName, reemit }) => {
  settings.require('file_path_with_glob', 'waiting_seconds');
  const tag = settings.live('tag') ?? 'file.cat_sweep';
  const terminator = settings.text('line_terminated_by');
  const remove = settings.flag('remove_after_processing') || undefined;
  const moveTo = settings.live('move_to');
  const connector = call('sweep', {
    paths: settings.live('file_path_with_glob'),
    tag,
    minAge: span(settings.time('waiting_seconds')),
    every: span(settings.time('run_interval')) || undefined,
    terminator,
    maxLineBytes: lineLimit(settings, 'oneline_max_bytes', terminator),
    ...(remove ? { remove } : { moveTo }),
    claimSuffix: settings.text('processing_file_suffix'),
    errorSuffix: settings.text('error_file_suffix'),
    wholeFiles: settings.flag('file_event_stream') || undefined,
    lockForWriting: settings.flag('flock_with_rw_mode') || undefined,
  });
  const parsing = parsingIn(settings, custom);
  return {
    links: [connected('from', connector, stateName(), { format: parsing?.parser, time: parsing?.time })],
    end: reemit(() => Tags.exactly(tag)),
  };
};

export const tail: Plugin = (settings, context) => {
  settings.require('path', 'tag');
  const [before = '', after] = (settings.text('tag') ?? '').split(/\*(.*)/s);
  const delimiter = settings.text('path_delimiter') ?? ',';
  const given =
    settings
      .text('path')
      ?.split(delimiter)
      .map((path) => path.trim())
      .filter(Boolean) ?? [];
  const paths = given.map((path) => path.replace(/(?:%[A-Za-z])+\**/g, '*'));
  if (paths.join() !== given.join()) settings.warn('a time in the path matches any time here.', 'path');
  settings.accept(
    /^(?:enable_(?:watch_timer|stat_watcher)|follow_inodes|open_on_every_update|skip_refresh_on_startup|ignore_repeated_permission_error|pos_file_compaction_interval|read_(?:lines_limit|bytes_limit_per_second)|glob_policy|path_timezone|refresh_interval)$/,
  );
  if (settings.has('pos_file'))
    settings.note(
      "Positions are committed with the events, so no pos_file is read or written. Fluentd's are not taken over.",
    );
  const [encoding, from] = [settings.text('encoding'), settings.text('from_encoding')];
  const exclude = settings.list('exclude_path');
  const connector = call('tail', {
    paths: paths.length === 1 ? paths[0] : paths,
    exclude: exclude?.length ? exclude : undefined,
    tag: after === undefined ? before : undefined,
    fromStart: settings.flag('read_from_head') ? undefined : false,
    maxAge: span(settings.time('limit_recently_modified')) || undefined,
    rotateWait: span(settings.time('rotate_wait')),
    maxLineBytes: lineLimit(settings, 'max_line_size'),
    encoding: (from ?? encoding)?.replace(/^(?:utf-?8|ascii-8bit|binary|us-ascii)$/i, '') || undefined,
  });
  // As in Fluentd, the positions stay when the path changes.
  const name = context.stateName(settings.text('pos_file') ?? paths);
  const parsing = parsingIn(settings, context.custom);
  const steps = parsing && laterParsing(settings, name, parsing);
  const pathKey = settings.name('path_key');
  const options = steps ? { format: 'text' } : { format: parsing?.parser, time: parsing?.time };
  const links = chain(
    connected('from', connector, name, options),
    after !== undefined && link('withTag', callback(template([before, PATH_AS_TAG, after]))),
    ...(steps ?? []),
    pathKey && pipe('setFields', { [pathKey]: callback(KEY) }),
  );
  return { links, end: context.reemit(() => Tags.of([{ text: before, open: after !== undefined }])) };
};

/** The steps that parse, if the source cannot do it line by line. */
function laterParsing(settings: Settings, name: string, { parser, time, entry }: Parsing): Link[] | undefined {
  const section = settings.child('parse') ?? settings;
  const isMultiline =
    (section === settings ? section.text('format') : (section.text('@type') ?? section.text('type'))) === 'multiline';
  const [keepsUnmatched, timeout] = [settings.flag('emit_unmatched_lines'), settings.time('multiline_flush_interval')];
  if (!isMultiline && !keepsUnmatched) return undefined;
  const startsWith = isMultiline ? section.pattern('format_firstline')?.regexp : undefined;
  const until = startsWith ? undefined : entry;
  const field = keepsUnmatched ? 'unmatched_line' : undefined;
  return chain(
    (startsWith ?? until) &&
      stateful(`${name}.lines`, false, (own) =>
        call('concat', { name: own, startsWith, until, timeout: duration(timeout ?? 5000) }),
      ),
    field && pipe('renameKeys', { rename: [{ match: 'message', to: field }] }),
    fallible(pipe('parse', parser, { field, result: 'replace', time, onError: field && 'pass' })),
  );
}

/** Fluentd's limit counts the terminator too. */
function lineLimit(settings: Settings, name: string, terminator = '\n'): number | undefined {
  const size = settings.size(name);
  if (size === undefined) return undefined;
  const limit = Math.max(1, size - Buffer.byteLength(terminator));
  if (limit <= MAX_LINE_BYTES) return limit;
  settings.warn('a line of more than 4 MiB is a dead letter here.', name);
  return undefined;
}
