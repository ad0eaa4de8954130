import { MillraceError } from '../../errors.js';
import type { Event } from '../../event/event.js';
import { rule } from '../../options.js';
import { Stream } from '../../topology/stream.js';
import { transform } from '../../topology/transform.js';

/** A record from each side. In a left or outer join, one that had no partner is beside null. */
export interface Joined<Left, Right> {
  left: Left;
  right: Right;
}

/** Which records a join keeps when they have no partner: none, the left ones, or all. */
export type JoinType = 'inner' | 'left' | 'outer';
export type JoinedBy<Type extends JoinType, Left, Right> = Joined<
  Type extends 'outer' ? Left | null : Left,
  Type extends 'inner' ? Right : Right | null
>;

/** A record on its way to a join, with the key that it joins by. */
export interface Sided {
  readonly side: 'left' | 'right';
  readonly key: string;
  readonly record: unknown;
  /** Set if it has no key, and so no partner. `key` then only chooses its task. */
  readonly keyless?: true;
}

export const aStream = rule('a stream', (value) => value instanceof Stream || (value as Stream)?.pipe !== undefined);

type KeyOf<R> = (record: R, event: Event<R>) => string | undefined;

/** Whether a side's events come out even with no partner. */
export function keepsAll(type: JoinType | undefined, side: Sided['side']): boolean {
  return type === 'outer' || type === side;
}

/**
 * Makes one stream of both sides, so that one repartition puts them in one order. An event with no key that the join
 * keeps takes the same way, so that the steps after the join run in one stage.
 */
export function bothSides<Left, Right>(
  name: string,
  left: [Stream<Left>, KeyOf<Left>],
  right: [Stream<Right>, KeyOf<Right>],
  type?: JoinType,
): Stream<Sided> {
  const sided = <R>(side: Sided['side'], [stream, keyOf]: [Stream<R>, KeyOf<R>]): Stream<Sided> =>
    stream.pipe(
      transform<R, Sided>(
        side,
        (record, event) => {
          const key = keyOf(record, event);
          if (key !== undefined || !keepsAll(type, side)) return { record: { side, key: required(key), record } };
          // Like no real key, so that a member of a release that knows no `keyless` finds no partner either.
          return { record: { side, key: `\0${side} ${event.origin.partition}`, record, keyless: true } };
        },
        { name: `${name}.${side}` },
      ),
    );
  return sided('left', left).merge(sided('right', right));
}

export function required(key: string | undefined): string {
  if (key !== undefined) return key;
  throw new MillraceError(
    'NO_KEY',
    'The event has no key to join by. Filter such events out first, or let "by" give a default.',
  );
}
