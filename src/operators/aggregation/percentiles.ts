import type { Fields } from '../../event/event.js';
import type { Field } from '../../event/field.js';
import { check, listOf, rule } from '../../options.js';
import { type Aggregator, ofNumbers } from './aggregators.js';
import { reversible } from './retractable.js';

/** Buckets in order, each followed by its count. A bucket's edges are 2% apart, so its middle is within 1% of both. */
type Histogram = readonly number[];

const GROWTH = 1.01 / 0.99;
/** Keeps the buckets of positive numbers above zero, down to the smallest double. */
const OFFSET = 40_000;

const bucketOf = (value: number): number =>
  value === 0 ? 0 : Math.sign(value) * (OFFSET + Math.ceil(Math.log(Math.abs(value)) / Math.log(GROWTH)));
const middleOf = (bucket: number): number =>
  bucket === 0
    ? 0
    : Math.sign(bucket) * Number(((2 / (GROWTH + 1)) * GROWTH ** (Math.abs(bucket) - OFFSET)).toPrecision(6));

/** Estimates percentiles to within 1%, by nearest rank. For `[50, 99]` it gives `{ p50, p99 }`, or null with no values. */
export function percentiles<R = Fields, const Rank extends number = number>(
  field: Field<NoInfer<R>>,
  ranks: readonly Rank[],
): Aggregator<R, Histogram, Record<`p${Rank}`, number> | null> {
  const aRank = rule('a number from 0 to 100', (rank) => typeof rank === 'number' && rank >= 0 && rank <= 100);
  check('percentiles()', 'the second argument', ranks, listOf(aRank));
  const initial: Histogram = [];
  const add = (histogram: Histogram, value: number, count = 1): Histogram => merge(histogram, [bucketOf(value), count]);
  const result = (histogram: Histogram): Record<`p${Rank}`, number> | null =>
    histogram.length === 0
      ? null
      : (Object.fromEntries(ranks.map((rank) => [`p${rank}`, valueAt(histogram, rank)])) as never);
  return ofNumbers('percentiles', field, { initial, add, merge, result }, reversible(initial, add, result));
}

function merge(first: Histogram, second: Histogram): Histogram {
  const both: number[] = [];
  for (let a = 0, b = 0; a < first.length || b < second.length; ) {
    const bucket = Math.min(first[a] ?? Infinity, second[b] ?? Infinity);
    const [inFirst, inSecond] = [first[a] === bucket, second[b] === bucket];
    const count = (inFirst ? (first[a + 1] as number) : 0) + (inSecond ? (second[b + 1] as number) : 0);
    if (count > 0) both.push(bucket, count);
    if (inFirst) a += 2;
    if (inSecond) b += 2;
  }
  return both;
}

function valueAt(histogram: Histogram, rank: number): number {
  const count = histogram.reduce((total, each, n) => total + (n % 2) * each, 0);
  let at = 0;
  for (let left = Math.ceil((rank * count) / 100); left > (histogram[at + 1] as number); at += 2)
    left -= histogram[at + 1] as number;
  return middleOf(histogram[at] as number);
}
