import { callback, constant, field, orElse } from '../code/expression.js';
import { chain, fallible, type Link, link, NEXT, pipe } from '../flow.js';
import type { Context, Plugin } from '../plugin.js';
import { Tags } from '../routing/tags.js';
import { parsingIn } from '../sections/parse.js';
import type { Settings } from '../settings.js';
import { prefixChange } from './tag-prefix.js';

// The two plugins that parse a field.

export const parser: Plugin = (settings, { custom }) => {
  settings.require('key_name');
  settings.accept(/^(?:suppress_parse_error_log|ignore_key_not_exist)$/);
  const [reserves, removes, reports = true] = [
    'reserve_data',
    'remove_key_name_field',
    'emit_invalid_record_to_error',
  ].map((name) => settings.flag(name));
  const under = settings.name('hash_value_field');
  const keepTime = settings.flag('reserve_time');
  const parsing = parsingIn(settings, custom);
  const options = {
    field: settings.path('key_name'),
    result: reserves ? undefined : 'replace',
    keepField: (reserves && !removes) || undefined,
    under,
    prefix: settings.text('inject_key_prefix') || undefined,
    replaceInvalid: settings.flag('replace_invalid_sequence') ? '?' : undefined,
    time: parsing?.time,
    keepTime: (parsing?.time && keepTime) || undefined,
    onError: reserves ? (reports ? 'both' : 'pass') : reports ? undefined : 'drop',
  };
  const links = chain(
    parsing && { ...pipe('parse', parsing.parser, options), fails: reports },
    // Fluentd gives an event that did not parse an empty result.
    reserves && under && pipe('setFields', { [under]: callback(orElse(field(under), constant({}))) }),
  );
  return { links, end: NEXT };
};

export const burrowFilter: Plugin = (settings, context) => ({ links: dig(settings, context, true), end: NEXT });

export const burrow: Plugin = (settings, context) => {
  const links = dig(settings, context, false);
  const tag = settings.live('tag');
  const prefixes = prefixChange(settings.text('remove_prefix'), settings.text('add_prefix'));
  if (!tag === (prefixes.links.length === 0))
    settings.refuse('give either "tag", or "remove_prefix" and "add_prefix".');
  if (!tag) return { links: [...links, ...prefixes.links], end: context.reemit(prefixes.retag) };
  return { links: [...links, link('withTag', tag)], end: context.reemit(() => Tags.exactly(tag)) };
};

function dig(settings: Settings, { custom }: Context, keepTime: boolean): Link[] {
  settings.require('key_name');
  const action = settings.choice('action', ['inplace', 'overlay', 'replace', 'prefix']) ?? 'inplace';
  const keepField = settings.flag('keep_key') || undefined;
  if (action === 'inplace' && keepField)
    settings.refuse('it cannot go with the action inplace. Use overlay.', 'keep_key');
  if (action === 'prefix') settings.require('data_prefix');
  const [under, outerTime = 'time'] = [settings.name('data_prefix'), settings.name('record_time_key')];
  const parsing = parsingIn(settings, custom);
  const options = {
    field: settings.name('key_name'),
    result: { inplace: 'in-place', replace: 'replace', overlay: undefined, prefix: undefined }[action],
    under: action === 'prefix' ? under : undefined,
    keepField,
    preserve: settings.flag('keep_time') ? [outerTime] : undefined,
    time: parsing?.time,
    keepTime: (parsing?.time && keepTime) || undefined,
  };
  return chain(parsing && fallible(pipe('parse', parsing.parser, options)));
}
