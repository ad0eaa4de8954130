import { UsageError } from '../../errors.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import type { Event } from '../../event/event.js';
import { aDuration, checkOptions, rule } from '../../options.js';
import type { Items } from '../../topology/keyed-logic.js';
import type { Aggregator } from './aggregators.js';

/** Each kind also takes a `grace`: how long after its end a window still takes events. */
export type Window = { readonly grace?: Duration } & (
  | { readonly tumbling: Duration }
  | { readonly hopping: Duration; readonly every: Duration }
  | { readonly sliding: Duration }
  | { readonly session: Duration }
);

export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A window's total, or for sliding windows that of one millisecond. Its place in the key's items is its start. */
export interface Part {
  readonly end: number;
  readonly total: unknown;
}

export type Report = (span: Span, total: unknown, replaces?: readonly Span[]) => void;

/** One kind of window, over the parts of one key. Each method gives the time at which the key's next window closes. */
export interface Windowing {
  /** Its length or gap, plus its grace. The ends of the windows that are open at one time lie within that. */
  readonly openFor: number;
  /** The last millisecond that a window holds. */
  lastOf(span: Span): number;
  /** Gives undefined if the event is late. `report` gets each window that changes. */
  add(parts: Items<Part>, event: Event<never>, now: number, report: Report | undefined): number | undefined;
  /** Closes the windows that are due at this time. */
  close(parts: Items<Part>, now: number, report: Report | undefined): number;
}

const MAX_OVERLAP = 1000;

export function windowingOf(step: string, window: Window, aggregator: Aggregator<never>): Windowing {
  const aLength = rule(
    `a duration above zero such as '5s'`,
    (value) => aDuration.accepts(value) && (parseDuration(value) as number) > 0,
  );
  const rules = {
    tumbling: aLength,
    hopping: aLength,
    every: aLength,
    sliding: aLength,
    session: aLength,
    grace: aDuration,
  };
  checkOptions(`${step}, in "window"`, window as Partial<Record<keyof typeof rules, Duration>>, rules);
  const given: Record<string, number | undefined> = Object.fromEntries(
    Object.entries(window).map(([name, value]) => [name, parseDuration(value)]),
  );
  const { tumbling, hopping, every, sliding, session, grace = 0 } = given;
  const refuse = (fault: string): never => {
    throw new UsageError('BAD_OPTION', `${step}: ${fault}`);
  };
  if ([tumbling, hopping, sliding, session].filter(Boolean).length !== 1 || !hopping !== !every)
    refuse('give the window one of "tumbling", "hopping" with "every", "sliding" and "session".');
  if (hopping && every && (every > hopping || hopping / every > MAX_OVERLAP))
    refuse(`"every" must be at most "hopping", and at least a ${MAX_OVERLAP}th of it.`);
  if ((sliding || session) && !aggregator.merge)
    refuse('sliding and session windows need an aggregator that has "merge".');
  if (session) return sessionWindows(session, grace, aggregator);
  if (sliding) return slidingWindows(sliding, grace, aggregator);
  return hoppingWindows((hopping ?? tumbling) as number, (every ?? tumbling) as number, grace, aggregator);
}

/** What gives a window's stored parts their meaning. Its grace does not. */
export function windowText(window: Window | undefined): string {
  const lengths = Object.entries(window ?? {}).filter(([name, value]) => name !== 'grace' && value !== undefined);
  return (
    lengths
      .map(([name, value]) => `${name} ${parseDuration(value)} ms`)
      .sort()
      .reverse()
      .join(', ') || 'none'
  );
}

/** They start at multiples of `every` since 1970, and do not hold their end. */
function hoppingWindows(size: number, every: number, grace: number, { initial, add }: Aggregator<never>): Windowing {
  const closesAt = (start = Infinity): number => start + size + grace;
  return {
    openFor: size + grace,
    lastOf: ({ end }) => end - 1,
    add(parts, event, now, report) {
      const first = (Math.floor(Math.max(event.time - size, now - size - grace) / every) + 1) * every;
      if (first > event.time) return undefined;
      for (let start = first; start <= event.time; start += every) {
        const [old] = parts.between(start, start);
        const part = { end: start + size, total: add(old ? old.value.total : initial, event.record, event) };
        if (old) parts.remove(old);
        parts.add(part, start);
        report?.({ start, end: part.end }, part.total);
      }
      return closesAt(Math.min(first, parts.all[0]?.at ?? Infinity));
    },
    close(parts, now, report) {
      for (const part of parts.between(-Infinity, now - size - grace)) {
        report?.({ start: part.at, end: part.value.end }, part.value.total);
        parts.remove(part);
      }
      return closesAt(parts.after(now - size - grace)?.at);
    },
  };
}

/** Events that are at most `gap` apart share a session, which runs from the first of them to the last. */
function sessionWindows(gap: number, grace: number, { initial, add, merge }: Aggregator<never>): Windowing {
  const closesAt = (end = Infinity): number => end + gap + grace + 1;
  return {
    openFor: gap + grace,
    lastOf: ({ end }) => end,
    add(parts, event, now, report) {
      const { time } = event;
      // Sessions are more than a gap apart, so at most the last two that start in reach can touch the event.
      const touched = parts
        .between(-Infinity, time + gap)
        .slice(-2)
        .filter(({ value }) => value.end >= time - gap);
      const span = {
        start: Math.min(time, touched[0]?.at ?? time),
        end: Math.max(time, touched.at(-1)?.value.end ?? time),
      };
      if (closesAt(span.end) <= now) return undefined;
      const totals = touched.map(({ value }) => value.total);
      const total = add(totals.length === 0 ? initial : totals.reduce((a, b) => merge?.(a, b)), event.record, event);
      for (const part of touched) parts.remove(part);
      parts.add({ end: span.end, total }, span.start);
      report?.(
        span,
        total,
        touched
          .map(({ at, value }) => ({ start: at, end: value.end }))
          .filter(({ start, end }) => start !== span.start || end !== span.end),
      );
      const [oldest] = parts.all;
      return closesAt(oldest && oldest.at < span.start ? oldest.value.end : span.end);
    },
    close(parts, now, report) {
      for (const part of parts.all) {
        if (closesAt(part.value.end) > now) return closesAt(part.value.end);
        report?.({ start: part.at, end: part.value.end }, part.value.total);
        parts.remove(part);
      }
      return Infinity;
    },
  };
}

/** There is one that ends at each event, and one that starts just after each. They hold both of their ends. */
function slidingWindows(size: number, grace: number, { initial, add, merge }: Aggregator<never>): Windowing {
  /** The first end of a window after a time. */
  const nextEnd = (parts: Items<Part>, after: number): number =>
    Math.min(parts.after(after)?.at ?? Infinity, (parts.after(after - size - 1)?.at ?? Infinity) + size + 1);

  function reportOn(found: readonly { readonly value: Part }[], end: number, report: Report): void {
    if (found.length > 0)
      report(
        { start: end - size, end },
        found.map(({ value }) => value.total).reduce((a, b) => merge?.(a, b)),
      );
  }

  return {
    openFor: size + grace,
    lastOf: ({ end }) => end,
    add(parts, event, now, report) {
      const { time } = event;
      if (time < now - grace) return undefined;
      const [old] = parts.between(time, time);
      const added = {
        at: time,
        value: { end: time, total: add(old ? old.value.total : initial, event.record, event) },
      };
      if (old) parts.remove(old);
      parts.add(added.value, time);
      if (report) {
        const near = [...parts.between(time - size - 1, time - 1), added, ...parts.between(time + 1, time + size + 1)];
        const ends = near.flatMap(({ at }) => [at, at + size + 1]).filter((end) => end >= time && end <= time + size);
        for (const end of new Set([...ends, ...(old ? [] : [time + size + 1])].sort((a, b) => a - b)))
          reportOn(
            near.filter(({ at }) => at >= end - size && at <= end),
            end,
            report,
          );
      }
      return time + grace + 1;
    },
    // It is called at the very time of each end, one after another.
    close(parts, now, report) {
      const end = now - grace - 1;
      if (report) reportOn(parts.between(end - size, end), end, report);
      for (const part of parts.between(-Infinity, end - size - 1)) parts.remove(part);
      return nextEnd(parts, end) + grace + 1;
    },
  };
}
