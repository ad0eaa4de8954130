import type { Stream } from '../../topology/stream.js';
import { Code, named, ts } from '../code/code.js';
import { fallible, type Link, link } from '../flow.js';
import type { Context } from '../plugin.js';
import { BadValue } from '../problems.js';
import { firm, invoke, type Term, toText } from '../ruby/term.js';
import { type Scope, translate } from '../ruby/translate.js';

// What record_transformer and record_modifier share.

/** How one plugin reads the Ruby in its values. */
export interface Dialect {
  readonly scope: Scope;
  /** What the plugin puts around a value to make it a string of Ruby. */
  readonly quotes: readonly [string, string];
  /** Starts a refusal. */
  readonly subject: string;
}

/** A value of a `<record>`. With `keepsType`, one that is a single `${…}` need not be text. */
export function rubyValue(text: string, keepsType: boolean, { scope, quotes, subject }: Dialect): Term {
  const isWhole = text.startsWith('${') && text.endsWith('}') && text.split('${').length === 2;
  try {
    if (!isWhole) return translate(quotes[0] + text.replaceAll('${', '#{') + quotes[1], scope);
    const value = translate(text.slice(2, -1), scope);
    if (!keepsType) return toText(value);
    // Only these give what a record cannot hold.
    const mayHoldObject = /ruby\.(?:\w*time\w*|match)\(/i.test(value.source);
    return mayHoldObject && /^(?:time|array|hash|undefined)$/.test(`${value.type}`)
      ? invoke('plain', [value])
      : firm(value);
  } catch (error) {
    throw error instanceof BadValue ? new BadValue(`in ${subject}, ${error.message}`) : error;
  }
}

/** A `map` whose failures go to `<label @ERROR>`, which takes an operator. */
export function fallibleMap(change: Code, { onError }: Context): Link {
  if (!onError) return link('map', change);
  const operator = (events: Stream): Stream<unknown> => events.map(change.value as () => unknown);
  return fallible(link('pipe', new Code(operator, ts`(events: ${named('Stream')}) => events.map(${change})`)));
}
