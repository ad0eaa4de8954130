import { requireSync } from '../../async/synchronous.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import type { Event, Fields } from '../../event/event.js';
import { type FieldName, fieldPath, fieldsText } from '../../event/field.js';
import { stringifyJson, textOf } from '../../event/json.js';
import { merged, requireFields } from '../../event/record.js';
import {
  aFieldName,
  aFunction,
  aString,
  aTimeout,
  checkOptions,
  listOf,
  stepLabel,
  wholeNumber,
} from '../../options.js';
import { groupingText, keyed, type StreamWith } from '../../topology/keyed.js';
import type { KeyContext, KeyView } from '../../topology/keyed-logic.js';
import type { Operator } from '../../topology/stream.js';
import { GROUP_RULES, type GroupOptions, groupKey } from '../group-key.js';
import { withTimedOut } from '../timed-out.js';
import { addLayer, isWide, type Layer, type LayerSizes, withLayers } from './layers.js';

/** The options of `collect`. */
export interface CollectOptions<R = Fields> extends GroupOptions<R> {
  /** An event that passes is the last of its group. */
  readonly until?: (record: Readonly<R>, event: Event<R>) => unknown;
  /** Fields whose values are joined as text. Of any other field, the last value wins. */
  readonly join?: readonly FieldName<R>[];
  /** The default is a space. */
  readonly separator?: string;
  /** How long a group waits for its next event. The default is 30 s. */
  readonly timeout?: Duration;
  /** How long a group may last from its first event, however busy it is. */
  readonly maxAge?: Duration;
  /** The most bytes of joined text. At the cap, the group times out and a new one begins. The default is 512,000. */
  readonly maxBytes?: number;
}

/**
 * All the groups that `collect` gives. `timedOut` has those that a timeout, a cap or the end of the input
 * closed, and `completed` the rest.
 */
export type CollectStream<R> = StreamWith<R, { completed: R; timedOut: R }>;

interface Group {
  /** The records so far, one over another, without the fields that are joined. It lies over the layers, if any. */
  readonly record: Fields;
  readonly layers?: LayerSizes;
  readonly since: number;
  readonly bytes: number;
  /** The last event's, which a group keeps if it times out. */
  readonly time: number;
  readonly nanos: number;
}

/** One value of a joined field, and that field's place in the list. */
type Piece = readonly [field: number, value: unknown];
type Held = KeyView<Group, Piece>;
type Context = KeyContext<Group, Fields, { timedOut: Fields }, Piece | Layer>;

/** No id's JSON starts so. */
const NO_ID = '~';

/** Merges the events of each group into one. An event with no id passes on as it is. */
export function collect<R = Fields>(options: CollectOptions<NoInfer<R>>): Operator<R, CollectStream<R & Fields>> {
  const rules = {
    until: aFunction,
    join: listOf(aFieldName),
    separator: aString,
    timeout: aTimeout,
    maxAge: aTimeout,
    maxBytes: wholeNumber(1),
  };
  checkOptions(stepLabel('collect', options), options, { ...GROUP_RULES, ...rules });
  const { name = 'collect', repartition = true, until, separator = ' ', maxBytes = 512_000 } = options;
  const [timeout, maxAge] = [parseDuration(options.timeout ?? '30s'), parseDuration(options.maxAge ?? Infinity)] as [
    number,
    number,
  ];
  const joined = (options.join ?? []).map(fieldPath);
  // As in Fluentd's plugin, 1 and "1" are two ids.
  const idOf = groupKey(options.by, (id) => (id === undefined || id === null ? undefined : stringifyJson(id)));

  function whole(base: Fields, pieces: readonly Piece[]): Fields {
    return joined.reduce((record, path, n) => {
      const values = pieces.flatMap(([field, value]) => (field === n ? [value] : []));
      return values.length === 0
        ? record
        : path.set(record, values.length === 1 ? values[0] : values.map(textOf).join(separator));
    }, base);
  }
  const piecesIn = ({ items }: Held): Piece[] => items.between(0, 0).map(({ value }) => value);
  const soFar = (held: Held): Fields => whole(withLayers(held.items, (held.state as Group).record), piecesIn(held));

  function timeOut(context: Context): void {
    const { time, nanos } = context.state as Group;
    context.emitTo('timedOut', soFar(context), { time, nanos });
    context.clear();
  }

  function onEvent(given: R, event: Event<R>, context: Context): void {
    if (context.key.startsWith(NO_ID)) {
      context.emit(given as Fields);
      return;
    }
    const pieces = joined
      .map((path, n): Piece => [n, path.get(given)])
      .filter(([, value]) => value !== undefined && value !== null);
    const bytes = pieces.reduce((sum, [, value]) => sum + Buffer.byteLength(textOf(value) + separator), 0);
    // Null keeps a joined field's place among the others.
    const rest = pieces.reduce((record, [n]) => joined[n]?.set(record, null) as Fields, requireFields(given));
    if (context.state && context.state.bytes + bytes > maxBytes) timeOut(context);
    let group = context.state;
    let record = merged(group?.record ?? {}, rest);
    if (requireSync(until?.(given, event))) {
      const all = group ? withLayers(context.items, record) : record;
      context.emit(whole(all, [...(group ? piecesIn(context) : []), ...pieces]));
      context.clear();
      return;
    }
    let layers = group?.layers;
    if (group && isWide(group.record, rest)) {
      layers = addLayer(context.items, group.record, layers);
      record = rest;
      if (!layers) timeOut(context);
      group = context.state;
    }
    const since = group?.since ?? context.now;
    for (const piece of pieces) context.items.add(piece);
    const next = { record, since, bytes: (group?.bytes ?? 0) + bytes, time: event.time, nanos: event.nanos };
    context.set(layers ? { ...next, layers } : next);
    context.setTimer(Math.min(context.now + timeout, since + maxAge));
  }

  // Events with no id take the same way as the others, which keeps their order among them.
  const by = (record: R, event: Event<R>): string => idOf(record, event) ?? NO_ID + event.origin.partition;
  const layout = { operator: 'collect', by: groupingText(options.by), join: fieldsText(options.join ?? []) };
  const groups = keyed({
    name,
    layout,
    by,
    repartition,
    sideOutputs: ['timedOut'],
    objectReuse: until === undefined,
    onEvent,
    onTimer: timeOut,
    onEnd: timeOut,
    onQuery: soFar,
  });
  return (input) => withTimedOut(input.pipe(groups)) as never;
}
