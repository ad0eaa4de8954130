import { createHash } from 'node:crypto';
import type { Event, Origin } from '../event/event.js';

// An ordinal tells apart the events that have one origin, so that a sink's ids are unique, and the same in a backfill.
// It is a path: a digest of where it starts, then the event's place at each step that can make several of one.
// An event that has none gets its id from its place in the sink's queue, which is always unique.
// Ids are stored in users' indices, so docs/stored-formats.md describes this, and it must not change.

/** Steps pass an origin on as it is, so its ordinal travels with it, and shows in no event. */
const ordinals = new WeakMap<Origin, string>();

const digestOf = (parts: readonly unknown[]): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16);

export const ordinalOf = ({ origin }: Pick<Event, 'origin'>): string | undefined => ordinals.get(origin);

/** The event with an origin of its own, which has this ordinal or none. */
export function withOrdinal<R>(event: Event<R>, ordinal: string | undefined): Event<R> {
  const { tag, time, nanos, key, headers, record } = event;
  const origin = { ...event.origin };
  if (ordinal !== undefined) ordinals.set(origin, ordinal);
  return { tag, time, nanos, key, headers, origin, record };
}

/** The ordinal of every input record of a topic. A topic that is made anew has the same offsets, but another id. */
export const firstOrdinal = (application: string, topicId: string): string => digestOf([application, topicId]);

/** The event as the nth of those that a step has made of one. */
export function nth<R>(event: Event<R>, n: number): Event<R> {
  const ordinal = ordinalOf(event);
  return ordinal === undefined ? event : withOrdinal(event, `${ordinal}.${n}`);
}

/** So that an id survives a new step that leaves its event single. No two events at one step differ only in those. */
const withoutLastZeros = (ordinal: string): string => ordinal.replace(/(?:\.0)+$/, '');

/** The event as it is queued for a sink. */
export function atSink<R>(event: Event<R>, step: string): Event<R> {
  const ordinal = ordinalOf(event);
  return ordinal === undefined ? event : withOrdinal(event, `${step}/${withoutLastZeros(ordinal)}`);
}

type NumberedLineage = Pick<Event, 'tag' | 'key' | 'origin'> & { readonly ordinal?: string };

/** What a key keeps of the last event that changed it. */
export function lineageOf(event: Event<unknown>, isNumbered: boolean): NumberedLineage {
  const { tag, key, origin } = event;
  const ordinal = isNumbered ? ordinalOf(event) : undefined;
  return ordinal === undefined ? { tag, key, origin } : { tag, key, origin, ordinal };
}

/** What numbering needs to know of one call of a keyed step. */
export interface NumberedCall {
  readonly cause: Pick<Event, 'origin'>;
  readonly reason: string;
  readonly changed: boolean;
  readonly callsAgain: boolean;
  /** The key's lineage and timer before the call, if it was open. */
  readonly lineage: NumberedLineage | undefined;
  readonly due: number | undefined;
}

/**
 * Gives what numbers the events of one call. Those with the origin of the call's event go on from its ordinal. What the key
 * has held goes by its lineage, which exactly one call ends, so it is the same whether a timer or the next event lets it out.
 */
export function numbererOf(
  step: string,
  call: NumberedCall,
  staysOpen: boolean,
): (event: Event<unknown>) => Event<unknown> {
  const { cause, lineage, due, callsAgain } = call;
  const isEvent = call.reason === 'event';
  const endsLineage = isEvent ? call.changed : !staysOpen;
  const own = isEvent ? ordinalOf(cause) : undefined;
  const counts = { own: 0, held: 0 };
  let held: string | undefined;

  const startAfter = (
    { topic, partition, offset }: Origin,
    ordinal: string | undefined,
    which: unknown,
  ): string | undefined => ordinal && digestOf([topic, partition, offset, withoutLastZeros(ordinal), step, which]);

  function startOfHeld(): string | undefined {
    if (lineage && endsLineage) return startAfter(lineage.origin, lineage.ordinal, 'last');
    if (isEvent) return startAfter(cause.origin, own, 'event');
    // Such calls can share a deadline.
    return callsAgain ? undefined : startAfter(cause.origin, lineage?.ordinal, due);
  }

  return (event) => {
    if (isEvent && isSame(event.origin, cause.origin)) return withOrdinal(event, own && `${own}.${counts.own++}`);
    held ??= startOfHeld();
    return withOrdinal(event, held && `${held}.${counts.held++}`);
  };
}

function isSame(a: Origin, b: Origin): boolean {
  return a.offset === b.offset && a.partition === b.partition && a.topic === b.topic;
}
