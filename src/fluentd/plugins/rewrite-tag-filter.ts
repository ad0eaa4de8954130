import { escapePattern } from '../../options.js';
import { literal, named, ts } from '../code/code.js';
import { asText, callback, type Expression, expression, field, hostName, TAG, template } from '../code/expression.js';
import { helper } from '../code/helpers.js';
import { type Flow, type Jump, link, pipe } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { wordsOf } from '../routing/names.js';
import type { Shape, Tags } from '../routing/tags.js';
import type { Pattern } from '../ruby-regexp.js';
import type { Settings } from '../settings.js';
import { tagPart } from './placeholders.js';

interface Rule {
  readonly field: string;
  readonly match: RegExp;
  readonly invert: boolean;
  readonly parts: readonly (string | Expression)[];
  readonly jump: Jump | undefined;
}

const MARK = /(\$\d+|\$\{[^}]{1,100}\}|__[A-Z_]+(?:\[\d+\])?__)/;

export const rewriteTagFilter: Plugin = (settings, { jump, reemit }) => {
  settings.accept(/^emit_mode$/);
  const old = settings.names.find((name) => name.startsWith('rewriterule'));
  if (old) settings.refuse('write each rule as a <rule> section with key, pattern and tag.', old);
  else if (settings.children('rule').length === 0)
    settings.refuse('it needs a <rule> section. Add one with key, pattern and tag.');
  settings.accept(/^rewriterule/);
  if (settings.has('hostname_command'))
    settings.warn("no command runs, and the machine's own name is used.", 'hostname_command');
  const [tag, capitalizes = false] = [tagIn(settings), settings.flag('capitalize_regex_backreference')];

  const rules = settings.children('rule').flatMap((each): Rule[] => {
    const [field, pattern, invert = false] = [each.path('key'), each.pattern('pattern'), each.flag('invert')];
    const label = jump(each, 'label');
    if (!each.require('key', 'pattern', 'tag') || !field || !pattern) return [];
    const { source, flags } = pattern.regexp;
    // An empty value passes no rule but an inverted one.
    const match = !invert && pattern.regexp.test('') ? new RegExp(`(?!^$)(?:${source})`, flags) : pattern.regexp;
    return [
      { field, match, invert, jump: label, parts: partsOf(each, tag, invert ? undefined : pattern, capitalizes) },
    ];
  });
  if (rules.length === 0) return { links: [] };

  const tagsAfter = (some: readonly Rule[]) => (tags: Tags) =>
    tags.map((shape) => some.map((rule) => shapeAfter(rule, shape)));
  if (!rules.some((rule) => rule.jump) && !rules.every(isFixed))
    return { links: [retagging(rules, { otherwise: 'drop' })], end: reemit(tagsAfter(rules)) };

  // Each rule's way is known, so it becomes a branch.
  const branches = new Map<string, { rule: Rule; flow: Flow }>();
  for (const rule of rules) {
    const words = wordsOf(rule.parts.filter((part) => typeof part === 'string').join(' '));
    const links = [isFixed(rule) ? link('withTag', rule.parts.join('')) : retagging([rule], {})];
    const flow = { links, end: { label: (rule.jump ?? reemit()).label, retag: tagsAfter([rule]) } };
    branches.set(branches.has(words) || words === 'rest' ? `${words}_${branches.size + 1}` : words, { rule, flow });
  }
  const by = <T>(pick: (branch: { rule: Rule; flow: Flow }) => T): Record<string, T> =>
    Object.fromEntries([...branches].map(([name, branch]) => [name, pick(branch)]));
  return {
    links: [
      {
        ...link(
          'branch',
          by(({ rule }) => callback(testOf(rule))),
        ),
        sides: by(({ flow }) => flow),
      },
    ],
  };
};

const isFixed = ({ parts }: Rule): boolean => parts.every((part) => typeof part === 'string');

function retagging(rules: readonly Rule[], options: object): ReturnType<typeof pipe> {
  const written = rules.map((rule) => {
    const tag = isFixed(rule) ? rule.parts.join('').replaceAll('$', '$$$$') : callback(template(rule.parts));
    return { field: rule.field, match: rule.match, invert: rule.invert || undefined, tag };
  });
  return pipe('retag', written, options);
}

function testOf({ field: path, match, invert }: Rule): Expression {
  const text = asText(field(path));
  const code = ts`${literal(match)}.test(${text})`;
  return expression(invert ? ts`!${code}` : code, (record, event) => match.test(text.run(record, event)) !== invert);
}

/** The old tag, as placeholders see it. */
function tagIn(settings: Settings): Expression<string> {
  const [prefix, pattern] = [settings.text('remove_tag_prefix'), settings.pattern('remove_tag_regexp')];
  if (prefix && pattern) settings.refuse('it cannot go with remove_tag_prefix. Remove one.', 'remove_tag_regexp');
  const removed = pattern?.regexp ?? (prefix ? new RegExp(`^${escapePattern(prefix)}\\.?`) : undefined);
  return removed
    ? expression(ts`${TAG}.replace(${literal(removed)}, '')`, (_, { tag }) => tag.replace(removed, ''), true)
    : TAG;
}

function partsOf(
  rule: Settings,
  tag: Expression<string>,
  pattern: Pattern | undefined,
  capitalizes: boolean,
): Rule['parts'] {
  function expanded(mark: string): string | Expression {
    if (/^\$\d/.test(mark)) {
      const group = Number(mark.slice(1)) > 0 ? pattern?.groups[Number(mark.slice(1))] : undefined;
      if (group === undefined) return pattern ? '' : mark;
      const found = expression(ts`(${named('match')}[${literal(group)}] ?? '')`, (match) => match[group] ?? '', true);
      return capitalizes ? { ...helper('capitalize', found), isText: true } : found;
    }
    const [, name, index] = /^(?:\$\{|__)(tag|hostname|tag_parts\[(\d+)\])(?:\}|__)$/i.exec(mark) ?? [];
    if (name) return index ? tagPart(tag, Number(index)) : name.toLowerCase() === 'tag' ? tag : hostName();
    if (/\[\d+\.\./.test(mark)) rule.refuse('tag_parts takes no range. Name each part.', 'tag');
    else
      rule.warn(
        `there is no placeholder ${mark}, so it is ${/^\$\{[a-z_]+\}|^__/.test(mark) ? 'empty' : 'text'}.`,
        'tag',
      );
    return /^\$\{[a-z_]+\}|^__/.test(mark) ? '' : mark;
  }
  return (rule.text('tag') as string).split(MARK).map((piece, n) => (n % 2 === 0 ? piece : expanded(piece)));
}

/** The new tag, as far as it is known beforehand. */
function shapeAfter({ parts }: Rule, before: Shape): Shape {
  let text = '';
  for (const part of parts) {
    if (typeof part === 'string') text += part;
    else if (part === TAG && before.open) return { text: text + before.text, open: true };
    else if (before.open || part.uses.some((name) => name === 'match' || name === 'hostname'))
      return { text, open: true };
    else text += asText(part).run({}, { tag: before.text } as never);
  }
  return { text, open: false };
}
