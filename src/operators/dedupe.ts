import { type Duration, parseDuration } from '../event/duration.js';
import type { Fields } from '../event/event.js';
import { aDuration, aTimeout, checkOptions, required, stepLabel, wholeNumber } from '../options.js';
import { groupingText, keyed, type StreamWith } from '../topology/keyed.js';
import type { Operator } from '../topology/stream.js';
import { GROUP_RULES, type GroupOptions, groupKey } from './group-key.js';

/** The options of `dedupe`. */
export interface DedupeOptions<R = Fields> extends GroupOptions<R> {
  /** From a key's first event. Repeats do not prolong it. */
  readonly within: Duration;
  /** For this long after the step's very first event, new keys are only noted, and their events count as repeats. */
  readonly learn?: Duration;
}

/** The options of `throttle`. */
export interface ThrottleOptions<R = Fields> extends GroupOptions<R> {
  readonly limit: number;
  /** A key's period begins with its first event. */
  readonly per: Duration;
}

/** Passes the first event of each key. Its repeats within a time go to `duplicates`. */
export function dedupe<R = Fields>(options: DedupeOptions<NoInfer<R>>): Operator<R, StreamWith<R, { duplicates: R }>> {
  checkOptions(stepLabel('dedupe', options), options, { ...GROUP_RULES, within: required(aTimeout), learn: aDuration });
  const { name = 'dedupe', repartition = true, learn } = options;
  const firsts = limited<R, 'duplicates'>({ ...options, name }, 1, options.within, 'duplicates');
  if (learn === undefined) return firsts;
  return (input) => {
    const seen = input.pipe(firsts);
    const novel = seen.pipe(learning<R>(`${name}.learn`, parseDuration(learn) as number, repartition));
    return Object.assign(novel, { duplicates: seen.duplicates.merge(novel.duplicates) });
  };
}

/** All first events meet in one task, or a partition whose first key came late would only then begin to learn. */
function learning<R>(
  name: string,
  length: number,
  repartition: boolean,
): Operator<R, StreamWith<R, { duplicates: R }>> {
  return keyed<R, number, R, { duplicates: R }>({
    name,
    by: () => '',
    layout: { operator: 'dedupe' },
    repartition,
    sideOutputs: ['duplicates'],
    objectReuse: true,
    onEvent(record, _event, context): void {
      const start = context.state ?? context.now;
      if (context.state === undefined) context.set(start);
      if (context.now < start + length) context.emitTo('duplicates', record);
      else context.emit(record);
    },
  });
}

/** Passes a limited number of events of each key in a period. The others go to `excess`. */
export function throttle<R = Fields>(options: ThrottleOptions<NoInfer<R>>): Operator<R, StreamWith<R, { excess: R }>> {
  checkOptions(stepLabel('throttle', options), options, {
    ...GROUP_RULES,
    limit: required(wholeNumber(1)),
    per: required(aTimeout),
  });
  return limited({ ...options, name: options.name ?? 'throttle' }, options.limit, options.per, 'excess');
}

function limited<R, Side extends string>(
  { name, by, repartition = true }: GroupOptions<R> & { readonly name: string },
  limit: number,
  period: Duration,
  side: Side,
): Operator<R, StreamWith<R, Record<Side, R>>> {
  const length = parseDuration(period) as number;
  return keyed<R, number, R, Record<Side, R>>({
    name,
    by: groupKey(by),
    // `dedupe` is `throttle` with a limit of 1, so either can go on from the other's state.
    layout: { operator: 'throttle', by: groupingText(by) },
    repartition,
    sideOutputs: [side],
    objectReuse: true,
    onEvent(record, _event, context): void {
      const passed = context.state ?? 0;
      if (passed >= limit) {
        context.emitTo(side, record as Record<Side, R>[Side]);
        return;
      }
      if (passed === 0) context.setTimer(context.now + length);
      context.set(passed + 1);
      context.emit(record);
    },
    onTimer: (context) => context.clear(),
  });
}
