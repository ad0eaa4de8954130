import { expect, test } from 'vitest';
import { offsetFor, parsePoint } from '../../../src/operate/replay/point.js';

const NOW = Date.UTC(2026, 2, 1, 12);

test.for([
  ['2026-03-01T10:00:00.250Z', '2026-03-01T10:00:00.250Z'],
  ['2026-03-01T10:00:00', '2026-03-01T10:00:00.000Z'],
  ['2026-03-01 10:00', '2026-03-01T10:00:00.000Z'],
  ['2026-03-01 10:00 UTC', '2026-03-01T10:00:00.000Z'],
  ['2026-03-01T10:00+05:30', '2026-03-01T04:30:00.000Z'],
  ['2026-03-01', '2026-03-01T00:00:00.000Z'],
  ['2h', '2026-03-01T10:00:00.000Z'],
  ['-90m', '2026-03-01T10:30:00.000Z'],
  ['now', '2026-03-01T12:00:00.000Z'],
  ['99999d', '1970-01-01T00:00:00.000Z'],
])('%s is %s', ([given, time]) => {
  expect(parsePoint('--from', given, NOW)).toEqual({ time: Date.parse(time) });
});

test.for(['', 'yesterday', '10:30', '2026-02-30', '2026-13-01', '2026-03-01T25:00', '03/01/2026', '-5', '0=', '1,'])(
  '"%s" is refused, with the forms that are taken',
  (given) => expect(() => parsePoint('--to', given, NOW)).toThrow(/^--to is .* Give a time such as/),
);

test('the most exact offset wins, and only a named topic reaches a table', () => {
  const { offsets } = parsePoint('--from', 'logs/1=30, 1=20, 10', NOW);
  const at = (topic: string, partition: number, namedOnly = false) =>
    offsetFor(offsets, { topic, partition }, namedOnly);
  expect([at('logs', 1), at('other', 1), at('logs', 0), at('users', 1, true)]).toEqual([30, 20, 10, undefined]);
});
