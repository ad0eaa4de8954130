import { createHash } from 'node:crypto';
import { type Duration, parseDuration } from '../../event/duration.js';
import { type Event, type Fields, NO_HEADERS } from '../../event/event.js';
import { checkedKey, keyText } from '../../event/key.js';
import { formatMilliseconds } from '../../event/time.js';
import { aTimeout, checkOptions, required, rule, stepLabel } from '../../options.js';
import { groupingText, keyed } from '../../topology/keyed.js';
import type { KeyContext } from '../../topology/keyed-logic.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { transform } from '../../topology/transform.js';
import { aGroupByOrAll, GROUP_RULES, type GroupOptions, groupKey, shownKey } from '../group-key.js';

type ExpectedKey = string | number | readonly (string | number)[];

/** The options of `absent`. */
export interface AbsentOptions<R = Fields> extends GroupOptions<R> {
  /** How long a key must be silent. */
  readonly for: Duration;
  /** Keys that fire even if they have never been seen, counted from the first record of any key. */
  readonly expect?: readonly ExpectedKey[];
  /** A key that has been firing for this long is forgotten, unless it is expected. The default is 7 days. */
  readonly forget?: Duration;
}

/** What `absent` emits when a key falls silent or comes back. Its event has the key's text as its Kafka key. */
export interface Absence {
  /** The key's text, or with several fields a list of theirs. */
  key: string | string[];
  state: 'firing' | 'resolved';
  /** The time of the key's latest record, in RFC 3339. It is null if there has been none. */
  lastSeen: string | null;
}

/** All that crosses the repartition. */
interface Heartbeat {
  readonly key: string;
  /** Set if no record stands behind it. */
  readonly expected?: true;
}

/** This is the step's stored state. */
interface Watch {
  readonly lastSeen: number | null;
  readonly isFiring: boolean;
}

type Context = KeyContext<Watch, Absence>;

const MAX_EXPECTED = 100_000;
const UNSEEN_SILENCE =
  "a key's records have a gap in their own times, but nothing fired, since the clock had no such gap. If their times " +
  "should count, as they must in a file, give from() clock: 'record'.";

/** Says when a key has had no record for some time, and again when it has one. The end of a file is no silence. */
export function absent<R = Fields>(options: AbsentOptions<NoInfer<R>>): Operator<R, Stream<Absence>> {
  const isPart = (part: unknown): boolean => typeof part === 'string' || typeof part === 'number';
  const fits = (key: unknown, { by } = options): boolean =>
    Array.isArray(by) ? Array.isArray(key) && key.length === by.length && key.every(isPart) : isPart(key);
  checkOptions(stepLabel('absent', options), options, {
    ...GROUP_RULES,
    by: aGroupByOrAll,
    for: required(aTimeout),
    expect: rule(
      `a list of up to ${MAX_EXPECTED} keys, each with a string or a number for each field of "by"`,
      (keys) => Array.isArray(keys) && keys.length <= MAX_EXPECTED && keys.every((key) => fits(key)),
    ),
    forget: aTimeout,
  });
  const { name = 'absent', by, repartition = true } = options;
  const silence = parseDuration(options.for) as number;
  const forget = parseDuration(options.forget ?? '7d') as number;
  const expected = new Set(options.expect?.map((key) => keyText(Array.isArray(key) ? key.map(String) : key) as string));
  const keyOf = groupKey<R>(by);

  function report(context: Context, state: Absence['state'], time: number | null): void {
    const lastSeen = textOf(time);
    context.emit({ key: shownKey(context.key, by), state, lastSeen }, { key: context.key, headers: NO_HEADERS });
  }

  function onEvent(heartbeat: Heartbeat, { time }: Event<Heartbeat>, context: Context): void {
    const { state } = context;
    if (heartbeat.expected && state) return;
    if (state && !state.isFiring && time - (state.lastSeen ?? time) > 2 * silence) context.warnOnce(UNSEEN_SILENCE);
    const lastSeen = heartbeat.expected ? null : Math.max(time, state?.lastSeen ?? time);
    if (state?.isFiring) report(context, 'resolved', lastSeen);
    context.set({ lastSeen, isFiring: false });
    context.setTimer(context.now + silence);
  }

  function onTimer(context: Context): void {
    const { lastSeen, isFiring } = context.state as Watch;
    const isExpected = expected.has(context.key);
    // One that was never seen has been taken off the list.
    if (!isExpected && (isFiring || lastSeen === null)) {
      context.clear();
      return;
    }
    if (!isFiring) report(context, 'firing', lastSeen);
    context.set({ lastSeen, isFiring: true });
    context.setTimer(context.now + forget);
  }

  const heartbeatOf = (record: R, event: Event<R>): { record: Heartbeat } => ({
    record: { key: checkedKey(keyOf(record, event)) },
  });
  const heartbeats = transform<R, Heartbeat>('absent', heartbeatOf, { name: `${name}.keys` });
  const watch = keyed<Heartbeat, Watch, Absence>({
    name,
    by: 'key',
    layout: { operator: 'absent', by: groupingText(by) },
    repartition,
    objectReuse: true,
    onEvent,
    onTimer,
    onEnd(): void {},
    onQuery: ({ state }) => state && { firing: state.isFiring, lastSeen: textOf(state.lastSeen) },
  });
  return (input) => {
    const seen = input.pipe(heartbeats);
    return (options.expect ? seen.pipe(announcing(`${name}.expect`, [...expected])) : seen).pipe(watch);
  };
}

function textOf(time: number | null): string | null {
  return time === null ? null : formatMilliseconds(time);
}

/** Only an event can start a key's timer, so each task sends one for every key of a list that is new to it. */
function announcing(name: string, keys: readonly string[]): Operator<Heartbeat> {
  const list = createHash('sha256').update(JSON.stringify(keys)).digest('base64');
  return keyed<Heartbeat, string>({
    name,
    by: () => '',
    layout: { operator: 'absent' },
    objectReuse: true,
    onEvent(heartbeat, _event, context): void {
      context.emit(heartbeat);
      if (context.state === list) return;
      for (const key of keys) context.emit({ key, expected: true });
      context.set(list);
    },
  });
}
