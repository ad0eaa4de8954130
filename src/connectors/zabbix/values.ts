import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { textOf } from '../../event/json.js';
import { requireFields } from '../../event/record.js';
import { memoized } from '../../operators/memo.js';
import { expanderOf, type Replacement } from '../../operators/replacement.js';
import { stateless } from '../../options.js';
import type { SinkEvent } from '../../topology/connector.js';
import type { Value } from './sender.js';

/** A rule that turns a field's name into the key of a Zabbix item. */
export interface ItemRule {
  /** Is tried on the name of each field. */
  readonly match: RegExp;
  /** Replaces what was matched, and so makes the item's key. */
  readonly key: Replacement;
}

const LAST_CLOCK = 2 ** 31 - 1;
/** Keeps the values that one event has for one item apart from those of its neighbours. */
const STRIDE = 100_003;

/** Gives a function that makes an event's values, or throws. */
export function valueMaker(
  rules: readonly ItemRule[],
  everyMatch: boolean,
): (event: SinkEvent<unknown>, host: string) => Value[] {
  const compiled = rules.map(({ match, key }) => ({ pattern: stateless(match), expand: expanderOf(key) }));
  const keysOf = memoized((name: string): string[] => {
    const keys: string[] = [];
    for (const { pattern, expand } of compiled) {
      const match = pattern.exec(name);
      if (match) keys.push(keyOf(name, match, expand));
      if (match && !everyMatch) break;
    }
    return keys;
  });

  return ({ record, time, serial }, host) => {
    const clock = Math.floor(time / 1000);
    const values: Value[] = [];
    const counts = new Map<string, number>();
    for (const [name, value] of Object.entries(requireFields(record))) {
      for (const key of value === null || value === undefined ? [] : keysOf(name)) {
        const count = counts.get(key) ?? 0;
        counts.set(key, count + 1);
        // Zabbix keeps one value for an item and a time. So this is the same at each try, and differs between events.
        const ns = (time - 1000 * clock) * 1e6 + ((serial + count * STRIDE) % 1e6);
        values.push({ host, key, value: textOf(value), clock, ns });
      }
    }
    if (values.length === 0 || (clock > 0 && clock <= LAST_CLOCK)) return values;
    throw new MillraceError('BAD_TIME', "Zabbix takes only times from 1970 to 2038. Check the event's time.");
  };
}

/** A name may be a whole key. As part of one, it must not close a bracket or start another parameter. */
function keyOf(name: string, match: RegExpExecArray, expand: (match: RegExpExecArray) => string): string {
  const [before, after] = [name.slice(0, match.index), name.slice(match.index + match[0].length)];
  const key = before + expand(match) + after;
  const harmless = (text: string): string => text?.replace(/[[\]",\p{Cc}]/gu, '_');
  const groups =
    match.groups && Object.fromEntries(Object.entries(match.groups).map(([group, text]) => [group, harmless(text)]));
  const tamed = Object.assign(match.map(harmless), { index: match.index, input: name, groups }) as RegExpExecArray;
  if (key === name || key === harmless(before) + expand(tamed) + harmless(after)) return key;
  throw new MillraceError(
    'BAD_FIELD',
    `The name ${describe(name)} would put a bracket, a quote or a comma into an item's key. Rename the field.`,
  );
}
