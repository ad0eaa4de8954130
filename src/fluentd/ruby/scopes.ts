import { named, ts } from '../code/code.js';
import { hostName, TAG } from '../code/expression.js';
import { type Environment, notSet, variableOf } from '../syntax/environment.js';
import { EVENT_STATICS, eventTime, type Static } from './methods.js';
import { invoke, stringTerm, type Term, term, typed } from './term.js';
import type { Scope } from './translate.js';

// What Ruby can see, in each place where a configuration may have it.

/** Ruby's `record`. */
export const RECORD = term(named('record'), (record) => record, 'hash');

/** `ENV` and the host's name. `onUnset` hears of each variable that is not set. */
function surroundings(env: Environment, onUnset?: (name: string) => void): Record<string, Static> {
  function variable(name: Term | undefined): Term | undefined {
    if (typeof name?.literal?.value !== 'string') return undefined;
    const code = variableOf(name.literal.value, env, onUnset);
    return term(code, () => code.value, undefined, true);
  }
  const isSet: Static = ([name]) => {
    const found = variable(name);
    return found && term(ts`(${found} !== undefined)`, (...event) => found.run(...event) !== undefined, 'boolean');
  };
  return {
    'ENV.[]': ([name]) => variable(name),
    'ENV.key?': isSet,
    'ENV.has_key?': isSet,
    'ENV.include?': isSet,
    'ENV.fetch'([name, otherwise]) {
      const found = variable(name);
      if (!found) return undefined;
      const rest = otherwise ?? { ...stringTerm(''), run: () => missing(name?.literal?.value) };
      const run: Term['run'] = (record, event) => found.run(record, event) ?? rest.run(record, event);
      // At the start it may lie in a branch that is not taken. In a record, every event would fail.
      if (!onUnset && !otherwise) run({}, undefined as never);
      return term(ts`(${found} ?? ${rest})`, run, rest.type === 'string' ? 'string' : undefined, rest.isLoose);
    },
    'Socket.gethostname': () => typed(hostName(), 'string'),
  };
}

function missing(name: unknown): never {
  throw notSet(name);
}

/** Within `"#{…}"`, which is worked out once, at the start. */
export function startScope(env: Environment, onUnset: (name: string) => void, names: Scope['names']): Scope {
  return {
    names: { hostname: typed(hostName(), 'string'), worker_id: stringTerm('0'), ...names },
    statics: {
      ...surroundings(env, onUnset),
      'File.read': (args) => (args.length === 1 ? invoke('readFile', args, 'string') : undefined),
    },
  };
}

/** Within `${…}` of a `<record>`. */
export function recordScope(env: Environment, plugin: 'record_transformer' | 'record_modifier'): Scope {
  const tag = typed(TAG, 'string');
  const mutates = plugin === 'record_modifier';
  return {
    names: {
      record: RECORD,
      tag,
      time: eventTime(mutates ? 'eventTimeOf' : 'timeOf'),
      hostname: typed(hostName(), 'string'),
      tag_parts: invoke('split', [tag, stringTerm('.')], 'array'),
      tag_prefix: invoke('tagPrefixes', [tag], 'array'),
      tag_suffix: invoke('tagSuffixes', [tag], 'array'),
    },
    statics: { ...surroundings(env), ...EVENT_STATICS },
    mutates,
  };
}
