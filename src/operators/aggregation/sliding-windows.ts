import type { Item, Items } from '../../topology/keyed-logic.js';
import type { Aggregator } from './aggregators.js';
import { FEW_PARTS, type Merge, mergeAll, partBefore, RangeTotals } from './range-totals.js';
import type { Part, Report, Windowing } from './windowing.js';

type Placed = Pick<Item<Part>, 'at' | 'value'>;

/**
 * There is one that ends at each event, and one that starts just after each. They hold both of their ends. The key's timer
 * says which is the next to close, and since a deployment may change the grace, the last part has the one in that timer.
 */
export function slidingWindows(size: number, grace: number, aggregator: Aggregator<never>): Windowing {
  const { initial, add } = aggregator;
  const merge = aggregator.merge as Merge;

  /** The first end of a window after a time. */
  const endAfter = (parts: Items<Part>, time: number): number =>
    Math.min(parts.after(time)?.at ?? Infinity, (parts.after(time - size - 1)?.at ?? Infinity) + size + 1);
  const endBefore = (parts: Items<Part>, time: number): number =>
    Math.max(
      partBefore(parts, time)?.at ?? -Infinity,
      (partBefore(parts, time - size - 1)?.at ?? -Infinity) + size + 1,
    );

  function noteGrace(parts: Items<Part>, last: Item<Part>, inTimer: number): void {
    if (last.value.grace === inTimer) return;
    parts.remove(last);
    parts.add({ ...last.value, grace: inTimer }, last.at);
  }

  /** Reports the windows that a part changes, and if it is new, the one that starts just after it. */
  function reportAround(parts: Items<Part>, changed: Placed, isNew: boolean, report: Report): void {
    const time = changed.at;
    const earlier = parts.between(time - size - 1, time - 1);
    const near = [...earlier, changed, ...parts.between(time + 1, time + size + 1)];
    const ends = near.flatMap(({ at }) => [at, at + size + 1]).filter((end) => end >= time && end <= time + size);
    const totalOf = totalsAround(near, earlier.length + 1, merge);
    let [from, to] = [0, 0];
    for (const end of new Set([...ends, ...(isNew ? [time + size + 1] : [])].sort((a, b) => a - b))) {
      while ((near[from]?.at ?? Infinity) < end - size) from++;
      while ((near[to]?.at ?? Infinity) <= end) to++;
      if (from < to) report({ start: end - size, end }, totalOf(from, to));
    }
  }

  return {
    openFor: size + grace,
    lastOf: ({ end }) => end,
    add(parts, event, now, timer, report) {
      const { time } = event;
      if (time < now - grace) return undefined;
      const last = parts.before(Infinity);
      const graceBefore = last?.value.grace ?? grace;
      const due = timer - graceBefore - 1;
      const isNext = time < due;
      // A grace that has been raised does not open a closed window again.
      if (isNext && timer < Infinity && time <= endBefore(parts, due)) return undefined;

      const inTimer = isNext ? grace : graceBefore;
      const [old] = parts.between(time, time);
      const total = add(old ? old.value.total : initial, event.record, event);
      const value = { end: time, total, grace: inTimer };
      if (old) parts.remove(old);
      parts.add(value, time);
      if (last && last.at > time) noteGrace(parts, last, inTimer);
      if (report) reportAround(parts, { at: time, value }, !old, report);
      return isNext ? time + grace + 1 : timer;
    },
    close(parts, timer, now, report) {
      const last = parts.before(Infinity);
      if (!last) return Infinity;
      const totals = new RangeTotals(parts, merge);
      let end = timer - (last.value.grace ?? grace) - 1;
      for (; end < now - grace; end = endAfter(parts, end)) {
        const found = report && totals.of(end - size, end);
        if (found) report({ start: end - size, end }, found.total);
      }
      if (end === Infinity) parts.clear();
      else {
        // One part that is in no open window stays, to show which window closed last.
        totals.keepFrom(partBefore(parts, end - size - 1)?.at ?? end - size - 1);
        noteGrace(parts, last, grace);
      }
      return end + grace + 1;
    },
  };
}

/** Totals slices that all hold or touch one cut, in about one merge each, from running totals on both its sides. */
function totalsAround(parts: readonly Placed[], cut: number, merge: Merge): (from: number, to: number) => unknown {
  const totalAt = (index: number): unknown => (parts[index] as Placed).value.total;
  const [left, right]: [unknown[], unknown[]] = [[], []];
  return (from, to) => {
    if (to - from <= FEW_PARTS) return mergeAll(parts.slice(from, to), merge);
    for (let n = left.length; n < cut - from; n++)
      left.push(n === 0 ? totalAt(cut - 1) : merge(totalAt(cut - 1 - n), left[n - 1]));
    for (let n = right.length; n < to - cut; n++)
      right.push(n === 0 ? totalAt(cut) : merge(right[n - 1], totalAt(cut + n)));
    const [first, second] = [left[cut - from - 1], right[to - cut - 1]];
    return from === cut ? second : to === cut ? first : merge(first, second);
  };
}
