import { joined, ts } from '../code/code.js';
import { callback, constant, type Expression, expression, plain, valueOrCallback } from '../code/expression.js';
import { chain, fallible, type Link, link, NEXT, pipe } from '../flow.js';
import type { Context, Plugin } from '../plugin.js';
import { BadValue } from '../problems.js';
import { Tags } from '../routing/tags.js';
import { RECORD, recordScope } from '../ruby/scopes.js';
import { invoke, stringTerm } from '../ruby/term.js';
import { rubyReplacement } from '../ruby-regexp.js';
import type { Settings } from '../settings.js';
import { fallibleMap, rubyValue } from './record-ruby.js';

const OWN =
  /^(?:@.*|type|id|log_level|tag|char_encoding|prepare_value|(?:remove|whitelist)_keys|include_tag_key|tag_key)$/;

/** Its values are always Ruby. */
export const recordModifierFilter: Plugin = (settings, context) => ({ links: modifying(settings, context), end: NEXT });

/** As an output, it emits each event again under its `tag`. */
export const recordModifier: Plugin = (settings, context) => {
  settings.require('tag');
  const tag = fieldValue(settings, 'tag', context, false);
  const fixed = settings.text('tag')?.includes('${') ? undefined : settings.text('tag');
  const links = modifying(settings, context);
  // The fields need the old tag, and the tag needs the old fields.
  if (tag.uses.includes('record') && links.length > 0)
    settings.refuse('it reads the record that this section changes. Make the changes in a <filter>.', 'tag');
  return {
    links: [...links, link('withTag', valueOrCallback(tag))],
    end: context.reemit(() => (fixed ? Tags.exactly(fixed) : Tags.ANY)),
  };
};

function modifying(settings: Settings, context: Context): Link[] {
  settings.read('char_encoding', (text) => {
    if (!/^(?:(?:ascii-8bit|binary|utf-?8):)?utf-?8$/i.test(text))
      throw new BadValue("text is always UTF-8 here. Name the input's encoding at its source.");
  });
  settings.read('prepare_value', (text) => {
    if (!/^(?:\s*require\s*(['"])[\w/]+\1\s*;?)*$/.test(text))
      throw new BadValue('no Ruby runs beforehand. Write the value where it is used.');
  });
  // Older versions take any other parameter for a field.
  const entries = [
    ...settings.names.filter((name) => !OWN.test(name)).map((name) => [settings, name] as const),
    ...settings.children('record').flatMap((record) => record.names.map((name) => [record, name] as const)),
  ].map(([from, name]) => [name, fieldValue(from, name, context, true)] as const);
  const [removed = [], kept = []] = [settings.list('remove_keys', plain), settings.list('whitelist_keys', plain)];
  if (removed.length > 0 && kept.length > 0)
    settings.refuse('it cannot go with remove_keys. Use one.', 'whitelist_keys');
  const rules = settings.children('replace').flatMap(replacementIn);
  return chain(
    entries.length > 0 && setting(entries, context),
    removed.length > 0 && pipe('removeFields', removed),
    kept.length > 0 && pipe('keepFields', kept),
    rules.length > 0 && fallible(pipe('rewrite', rules)),
  );
}

function fieldValue(settings: Settings, name: string, { env }: Context, isField: boolean): Expression {
  if (!settings.section.params.get(name)?.text.includes('${')) return constant(settings.live(name) ?? '');
  const dialect = {
    scope: { ...recordScope(env, 'record_modifier'), mutates: isField },
    quotes: ['"', '"'],
    subject: 'its Ruby',
  } as const;
  return settings.read(name, (text) => rubyValue(text, isField, dialect)) ?? constant('');
}

/** Each value sees those before it, and may change the record. */
function setting(entries: readonly (readonly [string, Expression])[], context: Context): Link {
  if (!entries.some(([, value]) => value.uses.includes('record')))
    return fallible(
      pipe('setFields', Object.fromEntries(entries.map(([name, value]) => [plain(name), valueOrCallback(value)]))),
    );
  const steps = entries.map(([name, value]) => invoke('store', [RECORD, stringTerm(name), value]));
  const change = expression(ts`{ ${joined(steps, ';\n')}; return record; }`, (record, event) => {
    for (const step of steps) step.run(record, event);
    return record;
  });
  return fallibleMap(callback(change, true), context);
}

function replacementIn(settings: Settings): object[] {
  const pattern = settings.require('key', 'expression') ? settings.pattern('expression') : undefined;
  if (!settings.has('replace')) settings.require('replace');
  const replace = pattern && settings.read('replace', (text) => rubyReplacement(text, pattern));
  return pattern && replace !== undefined ? [{ field: settings.name('key'), match: pattern.regexp, replace }] : [];
}
