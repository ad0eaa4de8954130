import { type Duration, parseDuration } from '../event/duration.js';
import type { Event, Fields } from '../event/event.js';
import { fieldPath } from '../event/field.js';
import { copy, requireFields } from '../event/record.js';
import { ownText } from '../event/text.js';
import type { Preparation } from '../formats/format.js';
import { aField, anyFunction, aTimeout, checkOptions, required, stepLabel, wholeNumber } from '../options.js';
import type { Operator, Stream } from '../topology/stream.js';
import { type Change, transform } from '../topology/transform.js';
import { answerOf, CALL_RULES, type Call, Caller, type CallOptions, isPermanent } from './calls.js';
import { aGroupBy, type GroupBy, groupKey } from './group-key.js';
import type { WithAt } from './record-types.js';

/** The options of `lookup`. The default of `onError` is `hold`. */
export interface LookupOptions<R = Fields, Value = unknown> extends CallOptions {
  /** The key. A record with none goes on unchanged. The default is the Kafka key. */
  readonly by?: GroupBy<R>;
  /**
   * Gets the key's text, which for several fields is a JSON array. Undefined means that there is no such key, and leaves
   * the record unchanged. To make the key's records dead letters, throw a `PermanentError`.
   */
  readonly load: (key: string, signal: AbortSignal) => Promise<Value | undefined>;
  /** How long an answer is used, by the system's clock. The default is 5 minutes. */
  readonly ttl?: Duration;
  /** The most answers that one process keeps. Past it, the oldest is forgotten. The default is 10,000. */
  readonly maxKeys?: number;
}

interface Entry extends Call<unknown> {
  expiresAt: number;
}

/**
 * Adds what a service says of each record's key, and keeps the records' order. Answers are cached, and an outage is waited
 * out. `into` is the field for the answer, or a function that gives the new record.
 */
export function lookup<R = Fields, Value = unknown, const Into extends string = string>(
  options: LookupOptions<NoInfer<R>, Value> & { readonly into: Into },
): Operator<R, Stream<WithAt<R, Into, Value | undefined>>>;
export function lookup<R = Fields, Value = unknown, Out = R>(
  options: LookupOptions<NoInfer<R>, Value> & { readonly into: (record: NoInfer<R>, value: Value) => Out },
): Operator<R, Stream<R | Out>>;
export function lookup(
  options: LookupOptions & { readonly into: string | ((record: Fields, value: unknown) => unknown) },
): Operator<Fields, Stream<unknown>> {
  checkOptions(stepLabel('lookup', options), options, {
    ...CALL_RULES,
    by: aGroupBy,
    load: required(anyFunction),
    into: required(aField),
    ttl: aTimeout,
    maxKeys: wholeNumber(1),
  });
  const { name, load, into, maxKeys = 10_000, onError = 'hold' } = options;
  const ttl = parseDuration(options.ttl ?? '5m') as number;
  const keyOf = groupKey(options.by);
  const place = typeof into === 'string' ? fieldPath(into) : undefined;
  const caller = new Caller<unknown>({ ...options, onError });
  const cache = new Map<string, Entry>();
  /** An event that waits keeps its entry, whatever the cache forgets meanwhile. */
  const awaited = new WeakMap<object, Entry>();

  function entryOf(key: string): Entry {
    const cached = cache.get(key);
    if (cached && isUsable(cached)) return cached;
    cache.delete(key);
    if (cache.size >= maxKeys) cache.delete(cache.keys().next().value as string);
    const own = ownText(key);
    const entry: Entry = {
      expiresAt: 0,
      async ask(signal: AbortSignal): Promise<unknown> {
        try {
          return copy(await load(own, signal));
        } finally {
          entry.expiresAt = performance.now() + ttl;
        }
      },
    };
    cache.set(own, entry);
    return entry;
  }

  function prepare(record: Fields, event: Event): Preparation {
    const key = keyOf(record, event);
    if (key === undefined) return undefined;
    const entry = awaited.get(event) ?? entryOf(key);
    if (!entry.outcome) awaited.set(event, entry);
    return caller.prepare(entry);
  }

  function change(record: Fields, event: Event): Change<unknown> {
    const key = keyOf(record, event);
    const value = key === undefined ? undefined : answerOf((awaited.get(event) ?? cache.get(key)) as Entry);
    awaited.delete(event);
    if (value === undefined) return event;
    if (typeof into === 'function') return { record: into(copy(record), copy(value)) };
    return { record: place?.set(requireFields(record), copy(value)) };
  }

  return transform('lookup', change, { name, prepare });
}

function isUsable({ outcome, expiresAt }: Entry): boolean {
  if (!outcome) return true;
  return (outcome.status === 'fulfilled' || isPermanent(outcome.reason)) && performance.now() < expiresAt;
}
