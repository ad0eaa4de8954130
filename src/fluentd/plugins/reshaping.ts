import { escapePattern } from '../../options.js';
import { literal, ts } from '../code/code.js';
import { callback, expression, TAG, template } from '../code/expression.js';
import { chain, fallible, type Link, link, NEXT, pipe } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { BadValue } from '../problems.js';
import type { Shape } from '../routing/tags.js';
import { groupMark, type Pattern, rubyPattern, rubyReplacement } from '../ruby-regexp.js';
import type { Settings } from '../settings.js';
import { prefixChange } from './tag-prefix.js';

// fields_autotype, rename_key and rewrite, each as a filter and as an output.

const asFilter =
  (read: (settings: Settings) => Link[]): Plugin =>
  (settings) => ({ links: read(settings), end: NEXT });

export const fieldsAutotypeFilter = asFilter(pairs);

export const fieldsAutotype: Plugin = (settings, { reemit }) => {
  const { links, retag } = prefixChange(settings.text('remove_tag_prefix'), settings.text('add_tag_prefix'));
  return { links: [...pairs(settings), ...links], end: reemit(retag) };
};

function pairs(settings: Settings): Link[] {
  const pattern = settings.read('pattern', (text) => {
    if (text === String.raw`(\S+)=(\S+)`) return undefined;
    const found = rubyPattern(text);
    if (found.groups.length < 3) throw new BadValue('it needs two groups, as in (\\w+):(\\S+).');
    return withPlainGroups(found).regexp;
  });
  const options = { field: settings.name('parse_key') ?? 'message', pattern, under: settings.name('fields_key') };
  return [fallible(pipe('extractPairs', options))];
}

function withPlainGroups(pattern: Pattern): Pattern {
  if (pattern.groups.every((group, n) => group === n)) return pattern;
  throw new BadValue('an atomic group or a possessive quantifier cannot come before a group here. Use a plain one.');
}

export const renameKeyFilter = asFilter(renaming);

export const renameKey: Plugin = (settings, { reemit }) => {
  const [prefix = '', word = 'key_renamed'] = [settings.text('remove_tag_prefix'), settings.text('append_tag')];
  const suffix = word && `.${word}`;
  const appended = template([TAG, suffix]);
  // Unlike the others, this plugin also takes a prefix off the middle of a part.
  const removed = new RegExp(`^${escapePattern(prefix)}\\.?`);
  const tag = prefix
    ? expression(ts`${appended}.replace(${literal(removed)}, '')`, (_, event) =>
        (event.tag + suffix).replace(removed, ''),
      )
    : appended;
  const without = ({ text, open }: Shape): Shape => ({
    text: open && prefix.startsWith(text) ? '' : text.replace(removed, ''),
    open,
  });
  return {
    links: [...renaming(settings), link('withTag', callback(tag))],
    end: reemit((tags) => (prefix ? tags.append(suffix).map(without) : tags.append(suffix))),
  };
};

function renaming(settings: Settings): Link[] {
  function rulesOf(kind: 'rename' | 'replace'): object[] | undefined {
    const numberOf = (name: string): number => Number.parseInt(name.slice(`${kind}_rule`.length), 10) || 0;
    const names = settings.names
      .filter((name) => name.startsWith(`${kind}_rule`))
      .sort((a, b) => numberOf(a) - numberOf(b));
    const seen = new Set<string>();
    const rules = names.flatMap((name) => settings.read(name, (text) => keyRule(text, kind, seen)) ?? []);
    return rules.length > 0 ? rules : undefined;
  }
  const options = { rename: rulesOf('rename'), replace: rulesOf('replace'), deep: settings.flag('deep_rename') };
  if (!settings.names.some((name) => /^re(?:name|place)_rule/.test(name)))
    settings.refuse('it needs a rule. Add one, as in: rename_rule1 ^msg$ message.');
  return chain((options.rename || options.replace) && pipe('renameKeys', options));
}

function keyRule(text: string, kind: 'rename' | 'replace', seen: Set<string>): object {
  const [, source = '', result = ''] = /^(\S*)\s*(.*)$/s.exec(text) ?? [];
  if (source === '' || (kind === 'rename' && result === ''))
    throw new BadValue('a rule needs a pattern and a new name. Add them.');
  if (seen.has(source))
    throw new BadValue('an earlier rule has the same pattern, so this one never applies. Remove it.');
  seen.add(source);
  const pattern = rubyPattern(source);
  const pieces = result.split(/\$\{md\[(\d+)\]\}/).map((piece, n, all) => {
    if (n % 2 === 1) return groupMark(pattern, Number(piece), /^\d/.test(all[n + 1] ?? ''));
    return kind === 'replace' ? rubyReplacement(piece, pattern) : piece.replaceAll('$', '$$$$');
  });
  return { match: pattern.regexp, to: pieces.join('') };
}

export const rewriteFilter = asFilter((settings) => rewriting(settings, false).links);

export const rewrite: Plugin = (settings, { reemit }) => {
  settings.accept(/^enable_warnings$/);
  const { links, appends } = rewriting(settings, true);
  // The prefix goes last, since a tag cannot be empty even for a moment.
  const prefixes = prefixChange(settings.text('remove_prefix'), settings.text('add_prefix'));
  const longer = (shape: Shape): Shape[] =>
    appends && !shape.open ? [shape, { text: `${shape.text}.`, open: true }] : [shape];
  return { links: [...links, ...prefixes.links], end: reemit((tags) => prefixes.retag(tags.map(longer))) };
};

function rewriting(settings: Settings, setsTags: boolean): { links: Link[]; appends: boolean } {
  const rules = settings.children('rule').flatMap((each) => {
    const [field, pattern] = [each.name('key'), each.read('pattern', (text) => rubyPattern(text))];
    const appends = each.flag('append_to_tag') && setsTags;
    const [tag, fallback] = [each.text('tag'), each.text('fallback')];
    if (appends && !tag && pattern) each.read('pattern', () => withPlainGroups(pattern));
    const actions = {
      replace: each.read('replace', (text) => pattern && rubyReplacement(text, pattern)),
      drop: each.flag('ignore'),
      appendTag: appends ? tag || true : undefined,
      fallback: (appends && fallback) || undefined,
      last: each.flag('last'),
    };
    const acts = Object.values(actions).some((action) => action !== undefined);
    if (!each.has('key') || !each.has('pattern')) each.warn('it lacks "key" or "pattern", so it never applies.');
    return field && pattern && acts ? [{ field, match: pattern.regexp, ...actions }] : [];
  });
  return {
    links: chain(rules.length > 0 && fallible(pipe('rewrite', rules))),
    appends: rules.some((rule) => rule.appendTag),
  };
}
