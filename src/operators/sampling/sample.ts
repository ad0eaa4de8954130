import { requireSync } from '../../async/synchronous.js';
import type { Event, Fields } from '../../event/event.js';
import { type FieldName, fieldPath } from '../../event/field.js';
import { partitionOfText } from '../../event/partition.js';
import {
  aFieldName,
  aFunction,
  aStepName,
  check,
  checkOptions,
  either,
  required,
  rule,
  stepLabel,
} from '../../options.js';
import type { StepOptions } from '../../topology/graph.js';
import type { Operator } from '../../topology/stream.js';
import { callbackTraits, withTraits } from '../../topology/traits.js';
import { transform } from '../../topology/transform.js';
import { aGroupBy, type GroupBy, groupKey, standInKey } from '../group-key.js';

/** The options of `sample`. */
export interface SampleOptions<R = Fields> extends StepOptions {
  /** The share that is kept, from 0 to 1, or a function that gives it for each record. */
  readonly rate: number | ((record: Readonly<R>, event: Event<R>) => number);
  /** Records with one value here are kept or dropped together. With none, each is decided by its place in the input. */
  readonly by?: GroupBy<R>;
  /** The field in which a record gets the rate at which it was kept. */
  readonly rateIn?: FieldName<R>;
}

export const aRate = rule('a number from 0 to 1', (rate) => typeof rate === 'number' && rate >= 0 && rate <= 1);

const HASHES = 2 ** 31;

/** What one rate keeps, every higher one keeps too. The hash's high bits decide, and a key's partition has the low ones. */
export function isSampled(key: string, rate: number): boolean {
  return partitionOfText(key, HASHES) < rate * HASHES;
}

/** Keeps a share of the records, chosen by a hash, so that a replay keeps the same ones. */
export function sample<R = Fields>(options: SampleOptions<NoInfer<R>>): Operator<R> {
  const step = stepLabel('sample', options);
  checkOptions(step, options, {
    name: aStepName,
    rate: required(either(aRate, aFunction)),
    by: aGroupBy,
    rateIn: aFieldName,
  });
  const { name, rate, by, rateIn } = options;
  const keyOf = by === undefined ? undefined : groupKey(by);
  const place = rateIn === undefined ? undefined : fieldPath(rateIn);

  const sampled = transform<R>(
    'sample',
    (record, event) => {
      const share = typeof rate === 'number' ? rate : requireSync(rate(record, event));
      if (share !== rate) check(step, 'what "rate" returns', share, aRate);
      if (!isSampled(keyOf?.(record, event) ?? standInKey(event), share)) return undefined;
      return place ? { record: place.set(record, share) } : event;
    },
    { name },
  );
  return withTraits(sampled, () => ({ addsNoField: !place, ...callbackTraits(rate, by) }));
}
