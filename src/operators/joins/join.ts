import { type Duration, parseDuration } from '../../event/duration.js';
import type { Event, Fields } from '../../event/event.js';
import { aDuration, aStepName, check, checkOptions, oneOf, required, stepLabel } from '../../options.js';
import type { StepOptions } from '../../topology/graph.js';
import { groupingText, keyed, type StreamWith } from '../../topology/keyed.js';
import type { Item, KeyContext } from '../../topology/keyed-logic.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { aGroupBy, type GroupBy, groupKey } from '../group-key.js';
import { aStream, bothSides, type Joined, type JoinedBy, type JoinType, keepsAll, type Sided } from './sides.js';

/** The options of `join`. */
export interface JoinOptions<Left, Right, Type extends JoinType = JoinType> extends StepOptions {
  /** The key of each side. The default is the Kafka key, and for `otherBy` whatever `by` is. */
  readonly by?: GroupBy<Left>;
  readonly otherBy?: GroupBy<Right>;
  /** How far apart two events' times may be. */
  readonly within: Duration;
  /** How much longer an event waits for partners that are out of order. */
  readonly grace?: Duration;
  /** The default is `inner`. */
  readonly type?: Type;
}

/** An event that waits for partners. Its place among the key's items is its time. */
interface Waiting {
  readonly side: Sided['side'];
  readonly record: unknown;
  /** Kept for as long as it would be emitted alone. */
  readonly alone: Omit<Event, 'record'> | undefined;
}

type Context = KeyContext<undefined, Joined<unknown, unknown>, { late: Joined<unknown, unknown> }, Waiting>;

const pair = (side: Sided['side'], own: unknown, other: unknown): Joined<unknown, unknown> =>
  side === 'left' ? { left: own, right: other } : { left: other, right: own };

/** Pairs each event with those of another stream that have its key and are near it in time. */
export function join<Left = Fields, Right = Fields, Type extends JoinType = 'inner'>(
  other: Stream<Right>,
  options: JoinOptions<NoInfer<Left>, NoInfer<Right>, Type>,
): Operator<Left, StreamWith<JoinedBy<Type, Left, Right>, { late: JoinedBy<'outer', Left, Right> }>> {
  const step = stepLabel('join', options);
  check(step, 'the first argument', other, aStream);
  checkOptions(step, options, {
    name: aStepName,
    by: aGroupBy,
    otherBy: aGroupBy,
    within: required(aDuration),
    grace: aDuration,
    type: oneOf(['inner', 'left', 'outer']),
  });
  const { name = 'join', by, otherBy = by as GroupBy<Right> | undefined, type = 'inner' } = options;
  const within = parseDuration(options.within) as number;
  const lasts = within + (parseDuration(options.grace ?? 0) as number) + 1;

  function onEvent({ side, record, keyless }: Sided, event: Event<Sided>, context: Context): void {
    if (keyless) {
      context.emit(pair(side, record, null), { key: null });
      return;
    }
    const { time, record: _, ...envelope } = event;
    const { items } = context;
    if (time + lasts <= context.now) {
      context.emitTo('late', pair(side, record, null));
      return;
    }
    const partners = items.having(side === 'left' ? 'right' : 'left', time - within, time + within);
    for (const partner of partners) {
      context.emit(pair(side, record, partner.value.record), {
        key: context.key,
        ...(partner.at > time && { time: partner.at }),
      });
      if (!partner.value.alone) continue;
      items.remove(partner);
      items.add({ ...partner.value, alone: undefined }, partner.at);
    }
    const mayBeAlone = partners.length === 0 && keepsAll(type, side);
    items.add({ side, record, alone: mayBeAlone ? { ...envelope, time, key: context.key } : undefined }, time);
    if (time + lasts < (context.timer ?? Infinity)) context.setTimer(time + lasts);
  }

  function expire(context: Context, due: readonly Item<Waiting>[]): void {
    for (const item of due) {
      const { side, record, alone } = item.value;
      if (alone) context.emit(pair(side, record, null), alone);
      context.items.remove(item);
    }
  }

  function onTimer(context: Context): void {
    expire(context, context.items.between(-Infinity, context.now - lasts));
    context.setTimer((context.items.after(context.now - lasts)?.at ?? Infinity) + lasts);
  }

  const onEnd = (context: Context): void => expire(context, context.items.all);
  const pairs = keyed({
    name,
    by: 'key',
    layout: { operator: 'join', by: groupingText(by), otherBy: groupingText(otherBy) },
    repartition: true,
    clock: 'event',
    sideOutputs: ['late'],
    objectReuse: true,
    indexItemsBy: 'side',
    onEvent,
    onTimer,
    onEnd,
  });
  return (input) => bothSides(name, [input, groupKey(by)], [other, groupKey(otherBy)], type).pipe(pairs) as never;
}
