import { chain, NEXT, pipe } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { BadValue } from '../problems.js';
import { rubyPattern } from '../ruby-regexp.js';
import { checkedPath, type Settings } from '../settings.js';

type Condition = readonly [field: string, pattern: RegExp];

export const grep: Plugin = (settings) => {
  const within = (group: string, kind: string): Condition[] =>
    settings.children(group).flatMap((each) => conditions(each, kind));
  for (const group of [...settings.children('and'), ...settings.children('or')]) {
    if (group.children('regexp').length > 0 && group.children('exclude').length > 0)
      group.refuse('it cannot hold both <regexp> and <exclude>. Give each kind a section of its own.');
  }
  // As in Fluentd, all <and> sections make one group, and so do all <or> sections.
  const groups = Object.entries({
    all: [...numbered(settings, 'regexp'), ...conditions(settings, 'regexp'), ...within('and', 'regexp')],
    any: within('or', 'regexp'),
    none: [...numbered(settings, 'exclude'), ...conditions(settings, 'exclude'), ...within('or', 'exclude')],
    notAll: within('and', 'exclude'),
  }).filter(([, list]) => list.length > 0);
  for (const [, list] of groups) {
    const twice = list.find(([field], n) => list.findIndex(([other]) => other === field) < n);
    if (twice) settings.refuse(`it has a duplicate key, ${twice[0]}. Join its patterns into one, or use two filters.`);
  }
  const options = Object.fromEntries(groups.map(([name, list]) => [name, Object.fromEntries(list)]));
  return { links: chain(groups.length > 0 && pipe('grep', options)), end: NEXT };
};

function conditions(settings: Settings, kind: string): Condition[] {
  return settings.children(kind).flatMap((each) => {
    const [field, pattern] = [each.path('key'), each.pattern('pattern')];
    return each.require('key', 'pattern') && field && pattern ? [[field, pattern.regexp] as const] : [];
  });
}

/** The older `regexp1 KEY PATTERN`. */
function numbered(settings: Settings, kind: string): Condition[] {
  function read(text: string): Condition[] {
    const space = text.indexOf(' ');
    if (space < 1) throw new BadValue('write a key, a space and a pattern.');
    return [[checkedPath(text.slice(0, space)), rubyPattern(text.slice(space + 1)).regexp]];
  }
  const names = settings.names.filter((name) => name.startsWith(kind) && /^\d+$/.test(name.slice(kind.length)));
  return names.flatMap((name) => settings.read(name, read) ?? []);
}
