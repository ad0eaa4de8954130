import { type Duration, parseDuration } from '../../event/duration.js';
import { aDuration, checkOptions, refuseOption, rule } from '../../options.js';
import type { Aggregator } from './aggregators.js';
import { slidingWindows } from './sliding-windows.js';
import type { Windowing } from './windowing.js';

/**
 * How an aggregation divides time into windows. Each kind also takes a `grace`: how long after its end a window still
 * takes events.
 */
export type Window = { readonly grace?: Duration } & (
  | { readonly tumbling: Duration }
  | { readonly hopping: Duration; readonly every: Duration }
  | { readonly sliding: Duration }
  | { readonly session: Duration }
);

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
  if ([tumbling, hopping, sliding, session].filter(Boolean).length !== 1 || !hopping !== !every)
    refuseOption(step, 'give the window one of "tumbling", "hopping" with "every", "sliding" and "session".');
  if (hopping && every && (every > hopping || hopping / every > MAX_OVERLAP))
    refuseOption(step, `"every" must be at most "hopping", and at least a ${MAX_OVERLAP}th of it.`);
  if ((sliding || session) && !aggregator.merge)
    refuseOption(step, 'sliding and session windows need an aggregator that has "merge".');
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
    add(parts, event, now, timer, report) {
      const first = (Math.floor(Math.max(event.time - size, now - size - grace) / every) + 1) * every;
      if (first > event.time) return undefined;
      for (let start = first; start <= event.time; start += every) {
        const [old] = parts.between(start, start);
        const part = { end: start + size, total: add(old ? old.value.total : initial, event.record, event) };
        if (old) parts.remove(old);
        parts.add(part, start);
        report?.({ start, end: part.end }, part.total);
      }
      return Math.min(timer, closesAt(Math.min(first, parts.after(-Infinity)?.at ?? Infinity)));
    },
    close(parts, _timer, now, report) {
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
    add(parts, event, now, _timer, report) {
      const { time } = event;
      // Sessions are more than a gap apart, so at most the last two that start in reach can touch the event.
      const last = parts.before(time + gap + 1);
      const touched = [last && parts.before(last.at), last].flatMap((part) =>
        part && part.value.end >= time - gap ? part : [],
      );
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
      const oldest = parts.after(-Infinity);
      return closesAt(oldest && oldest.at < span.start ? oldest.value.end : span.end);
    },
    close(parts, _timer, now, report) {
      for (let part = parts.after(-Infinity); part; part = parts.after(part.at)) {
        if (closesAt(part.value.end) > now) return closesAt(part.value.end);
        report?.({ start: part.at, end: part.value.end }, part.value.total);
        parts.remove(part);
      }
      return Infinity;
    },
  };
}
