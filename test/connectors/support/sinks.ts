import { expect } from 'vitest';
import { fileWith } from '../../support/process.js';
import { serve } from './service.js';

export const MARCH_1 = '2026-03-01T10:00:00.123Z';

/** Events with the records `{ n }`, from 0 up. */
export const numberedEvents = (count: number, more = (_n: number) => ({})) =>
  Array.from({ length: count }, (_, n) => ({ record: { n, ...more(n) } }));

export const upTo = (count: number) => Array.from({ length: count }, (_, n) => n);

/** Starts to deliver events from a file, without waiting for the end. */
export function delivering(context, sink, events: object[], options?: object) {
  const lines = events.map((event) => JSON.stringify({ tag: 'app', time: MARCH_1, ...event }));
  const input = fileWith(context, lines.join('\n'), 'input');
  const app = serve(context, (t) => t.from('in').to(sink, options), { input, inputFormat: 'events' });
  /** Each dead letter as its record's number and its message. */
  const refusals = () => app.letters().map(({ record, error }) => [record?.n, error.message]);
  return { ...app, refusals };
}

/** The same, once all are delivered. */
export async function delivered(...given: Parameters<typeof delivering>) {
  const app = delivering(...given);
  return { ...app, counts: await app.done };
}

/** Stands for any message that matches. */
export const matching = (pattern: RegExp) => expect.stringMatching(pattern);
