import { parseJson } from '../../event/json.js';
import { parsePath } from '../../event/path-syntax.js';
import { isFields } from '../../event/record.js';
import { literal } from '../code/code.js';
import {
  arrayOf,
  asText,
  callback,
  constant,
  type Entry,
  type Expression,
  expression,
  field,
  objectOf,
  orElse,
  plain,
  type Text,
  template,
  valueOrCallback,
} from '../code/expression.js';
import { chain, fallible, type Link, link, NEXT, pipe } from '../flow.js';
import type { Context, Plugin } from '../plugin.js';
import { recordScope } from '../ruby/scopes.js';
import { checkedPath, type Settings } from '../settings.js';
import { placeholder } from './placeholders.js';
import { type Dialect, fallibleMap, rubyValue } from './record-ruby.js';

export const recordTransformer: Plugin = (settings, context) => {
  const dialect: Dialect | undefined = settings.flag('enable_ruby')
    ? {
        scope: recordScope(context.env, 'record_transformer'),
        quotes: ['%Q[', ']'],
        subject: `the Ruby that enable_ruby allows in line ${settings.section.params.get('enable_ruby')?.line}`,
      }
    : undefined;
  const [renews, keeps] = [settings.flag('renew_record'), settings.list('keep_keys', plain)];
  if (keeps && !renews) settings.refuse('it needs renew_record true. Add that, or use remove_keys.', 'keep_keys');
  const typecasts = settings.flag('auto_typecast') ?? true;
  const entries = settings
    .children('record')
    .flatMap((record) => record.names.map((name) => entryOf(record, name, typecasts, dialect)));
  const [timeKey, removed = []] = [settings.name('renew_time_key'), settings.list('remove_keys', checkedPath)];
  const links = chain(
    ...setting(entries, renews ? (keeps ?? []) : undefined, dialect && context),
    timeKey && fallible(link('withTime', timeKey, { format: 'seconds', optional: true })),
    removed.length > 0 && pipe('removeFields', removed),
  );
  return { links, end: NEXT };
};

/** With `kept`, the record keeps only those of its own fields. Only with `fallsBack` can the step fail. */
function setting(entries: readonly Entry[], kept: readonly string[] | undefined, fallsBack?: Context): Link[] {
  const fixed = entries.flatMap(([key, value]) =>
    typeof key === 'string' ? [[plain(key), valueOrCallback(value)] as const] : [],
  );
  if (fixed.length === entries.length && kept?.length !== 0) {
    return chain(
      fixed.length > 0 && { ...pipe('setFields', Object.fromEntries(fixed)), fails: fallsBack !== undefined },
      kept && pipe('keepFields', [...new Set([...kept, ...fixed.map(([key]) => key)])]),
    );
  }
  const all = [...(kept ?? []).map((path): Entry => [String(parsePath(path)[0]), field(path)]), ...entries];
  const change = callback(objectOf(all, kept === undefined));
  return [fallsBack ? fallibleMap(change, fallsBack) : link('map', change)];
}

function entryOf(settings: Settings, name: string, typecasts: boolean, dialect: Dialect | undefined): Entry {
  /** Undefined if the text needs no Ruby. */
  function translated(text: string, keepsType: boolean): Expression | undefined {
    if (!dialect || !/[$#]\{|\\/.test(text)) return undefined;
    return settings.read(name, () => rubyValue(text, keepsType, dialect)) ?? constant('');
  }
  function partsOf(text: Text): (string | Expression)[] {
    if (typeof text !== 'string') return [constant(text)];
    return text.split(/\$\{([^}]{1,500})\}/).map((piece, n) => {
      const known = n % 2 === 0 ? piece : placeholder(piece);
      if (known === undefined)
        settings.warn(`the placeholder \${${piece}} needs enable_ruby, so it is empty, as in Fluentd.`, name);
      return known ?? constant(null);
    });
  }
  function expanded(pieces: readonly Text[]): Expression {
    const ruby = translated(
      pieces.map((piece) => (typeof piece === 'string' ? piece : piece.value)).join(''),
      typecasts,
    );
    if (ruby) return ruby;
    const parts = pieces.flatMap(partsOf).filter((part) => part !== '');
    const [only] = parts;
    if (!typecasts || parts.length !== 1 || typeof only !== 'object') return template(parts);
    return only.uses.length === 0 ? only : orElse(only, constant(null));
  }
  const keyOf = (text: string): Entry[0] =>
    /\$\{.+\}/.test(text) ? asText(translated(text, false) ?? template(partsOf(text))) : text;
  function nested(value: unknown): Expression {
    if (typeof value === 'string') return expanded([value]);
    if (isFields(value)) return objectOf(Object.entries(value).map(([key, item]) => [keyOf(key), nested(item)]));
    if (!Array.isArray(value)) return expression(literal(value), () => value);
    return arrayOf(value.map(nested));
  }
  const pieces = settings.pieces(name);
  const json =
    typeof pieces[0] === 'string' && /^[[{]/.test(pieces[0]) ? jsonIn(settings.text(name) as string) : undefined;
  return [keyOf(name), json === undefined ? expanded(pieces) : nested(json)];
}

/** Text in quotes that only starts like JSON is text. */
function jsonIn(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}
