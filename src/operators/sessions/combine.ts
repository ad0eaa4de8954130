import { requireSync } from '../../async/synchronous.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import type { Event, Fields } from '../../event/event.js';
import { fieldPath } from '../../event/field.js';
import { merged, requireFields } from '../../event/record.js';
import { TIME_WRITING_RULES, type TimeWriting, timeWriter } from '../../event/time-format/time-format.js';
import {
  aBoolean,
  aFieldName,
  aFunction,
  anObject,
  aTimeout,
  check,
  checkOptions,
  either,
  required,
  stepLabel,
  wholeNumber,
} from '../../options.js';
import { groupingText, keyed, type StreamWith } from '../../topology/keyed.js';
import type { KeyContext, KeyView } from '../../topology/keyed-logic.js';
import type { Operator } from '../../topology/stream.js';
import { GROUP_RULES, type GroupOptions, groupKey } from '../group-key.js';

type Test<R> = (record: Readonly<R>, event: Event<R>) => unknown;

/** What is done to the record of a start or a finish, so that the other does not overwrite it. */
export interface SessionEdge {
  /** From the old name to the new, one after another. A field that is missing becomes null. */
  readonly rename?: Readonly<Record<string, string>>;
  /** The field that gets the event's time. */
  readonly time?: string | ({ readonly field: string } & TimeWriting);
}

/**
 * The options of `combine`. An event has the role of the first test that it passes, in the order here. With none, it
 * is dropped.
 */
export interface CombineOptions<R = Fields> extends GroupOptions<R> {
  /** Opens a session, in place of any that is open. */
  readonly start: Test<R>;
  /** Emits the start's record with this one's fields over it. */
  readonly finish: Test<R>;
  /** Forgets the session. */
  readonly release?: Test<R>;
  /** Restarts the session's ttl. */
  readonly prolong?: Test<R>;
  /** How long a session lasts with no event. The default is 30 minutes. */
  readonly ttl?: Duration;
  readonly atStart?: SessionEdge;
  readonly atFinish?: SessionEdge;
  /** A finish prolongs its session, and does not close it. */
  readonly stayOpen?: boolean;
  /** For each task. Past it, the session that has gone longest with no event is evicted. */
  readonly maxSessions?: number;
}

interface Sides<R> {
  /** The starts of sessions that never finished. */
  expired: R & Fields;
  evicted: R & Fields;
  /** Finishes that had no session, and starts and finishes with no id. */
  unmatched: R;
}

interface Session {
  readonly record: Fields;
  readonly finished?: true;
}

const ROLES = ['start', 'finish', 'release', 'prolong'] as const;

/** Combines the start of a session with its finish, wherever each arrives. */
export function combine<R = Fields>(
  options: CombineOptions<NoInfer<R>>,
): Operator<R, StreamWith<R & Fields, Sides<R>>> {
  const step = stepLabel('combine', options);
  checkOptions(step, options, {
    ...GROUP_RULES,
    start: required(aFunction),
    finish: required(aFunction),
    release: aFunction,
    prolong: aFunction,
    ttl: aTimeout,
    atStart: anObject,
    atFinish: anObject,
    stayOpen: aBoolean,
    maxSessions: wholeNumber(1),
  });
  const { name = 'combine', repartition = true, stayOpen, maxSessions } = options;
  const ttl = parseDuration(options.ttl ?? '30m') as number;
  const [started, finished] = [
    edgeOf<R>(`${step}, in "atStart"`, options.atStart),
    edgeOf<R>(`${step}, in "atFinish"`, options.atFinish),
  ];
  const keyOf = groupKey(options.by);
  const roles = ROLES.flatMap((role) => (options[role] ? { role, test: options[role] } : []));
  function roleOf(record: R, event: Event<R>): (typeof ROLES)[number] | undefined {
    for (const { role, test } of roles) if (requireSync(test(record, event))) return role;
    return undefined;
  }

  type Context = KeyContext<Session, Fields, { expired: Fields; evicted: Fields; unmatched: R }>;
  const closer = (side: 'expired' | 'evicted') => (context: Context) => {
    const session = context.state as Session;
    if (!session.finished) context.emitTo(side, session.record);
    context.clear();
  };

  function onEvent(record: R, event: Event<R>, context: Context): void {
    const role = roleOf(record, event);
    const session = context.state;
    if (role === 'start') {
      if (session && !session.finished) context.drop();
      context.set({ record: started(record, event) });
    } else if (!session) {
      if (role === 'finish') context.emitTo('unmatched', record);
      else context.drop();
      return;
    } else if (role === 'finish') {
      context.emit(merged(session.record, finished(record, event)));
      if (stayOpen && !session.finished) context.set({ record: session.record, finished: true });
    } else if (role === 'release') context.drop(session.finished ? 1 : 2);

    if (role === 'release' || (role === 'finish' && !stayOpen)) context.clear();
    else context.setTimer(context.now + ttl);
  }

  const sideOutputs = ['expired', 'evicted', 'unmatched'] as const;
  const logic = {
    objectReuse: true,
    onEvent,
    onTimer: closer('expired'),
    onEnd: closer('expired'),
    onEvict: closer('evicted'),
    onQuery: ({ state }: KeyView<Session>) => state?.record,
  };
  const layout = { operator: 'combine', by: groupingText(options.by) };
  const sessions = keyed({ name, layout, by: keyOf, repartition, maxKeys: maxSessions, sideOutputs, ...logic });

  return (input) => {
    // What plays no part need not be repartitioned.
    const { keyed: known, keyless } = input.branch(
      {
        keyed: (record, event) => keyOf(record, event) !== undefined && roleOf(record, event),
        keyless: (record, event) => /^(?:start|finish)$/.test(roleOf(record, event) ?? ''),
      },
      { name: `${name}.roles` },
    );
    const result = known.pipe(sessions);
    return Object.assign(result, { unmatched: result.unmatched.merge(keyless) }) as never;
  };
}

function edgeOf<R>(subject: string, edge: SessionEdge = {}): (record: R, event: Event<R>) => Fields {
  checkOptions(subject, edge, { rename: anObject, time: either(aFieldName, anObject) });
  const time = typeof edge.time === 'string' ? { field: edge.time } : edge.time;
  if (time) checkOptions(subject, time, { field: required(aFieldName), ...TIME_WRITING_RULES });
  const renames = Object.entries(edge.rename ?? {}).map(([from, to]) => {
    check(subject, `the new name of "${from}"`, to, aFieldName);
    return { from: fieldPath(from), to: fieldPath(to) };
  });
  const stamp = time && { place: fieldPath(time.field), write: timeWriter(time) };
  return (given, event) => {
    let record = requireFields(given);
    for (const { from, to } of renames) record = to.set(from.delete(record), from.get(record) ?? null);
    return stamp ? stamp.place.set(record, stamp.write(event)) : record;
  };
}
