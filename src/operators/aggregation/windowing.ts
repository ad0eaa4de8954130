import type { Event } from '../../event/event.js';
import type { Items } from '../../topology/keyed-logic.js';

export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A window's total, or for sliding windows that of one millisecond. Its place in the key's items is its start. */
export interface Part {
  readonly end: number;
  readonly total: unknown;
  /** In the last part of sliding windows: the grace with which the key's timer was set. */
  readonly grace?: number;
}

export type Report = (span: Span, total: unknown, replaces?: readonly Span[]) => void;

/** One kind of window, over the parts of one key. `add` and `close` take the key's timer, or Infinity, and give its next. */
export interface Windowing {
  /** Its length or gap, plus its grace. The ends of the windows that are open at one time lie within that. */
  readonly openFor: number;
  /** The last millisecond that a window holds. */
  lastOf(span: Span): number;
  /** Gives undefined if the event is late. `report` gets each window that changes. */
  add(parts: Items<Part>, event: Event<never>, now: number, timer: number, report?: Report): number | undefined;
  /** Closes the windows that are due by now. */
  close(parts: Items<Part>, timer: number, now: number, report?: Report): number;
}
