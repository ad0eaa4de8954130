import { expect, test } from 'vitest';
import { parseDuration } from '../../src/event/duration.js';
import { formatTime, parseTime, toInstant } from '../../src/event/time.js';

test.for([
  ['2026-03-01T10:00:00Z', '2026-03-01T10:00:00.000Z'],
  ['2026-03-01T10:00:00.123456789Z', '2026-03-01T10:00:00.123456789Z'],
  ['2026-03-01T10:00:00.0000000019Z', '2026-03-01T10:00:00.000000001Z'],
  ['2026-03-01 01:00:00,5+09:30', '2026-02-28T15:30:00.500Z'],
  ['1969-12-31T23:59:59.9999Z', '1969-12-31T23:59:59.999900000Z'],
  ['2016-12-31T23:59:60Z', '2017-01-01T00:00:00.000Z'],
])('reads %s', ([text, written]) => {
  expect(formatTime(parseTime(text))).toBe(written);
});

test.for(['2026-02-30T00:00:00Z', '2026-13-01T00:00:00Z', '2026-03-01T24:00:00Z', '2026-03-01T10:00:00', 'noon'])(
  '%s is no time',
  (text) => expect(parseTime(text)).toBeUndefined(),
);

test('a fraction of a millisecond becomes nanos, without the noise of the double', () => {
  expect(toInstant(1772359200123.456)).toEqual({ time: 1772359200123, nanos: 456_000 });
});

test.for([
  ['500ms', 500],
  ['1.5h', 5_400_000],
  ['7d', 604_800_000],
  [250, 250],
  ['5', undefined],
  ['5 seconds', undefined],
  [-1, undefined],
  [Number.NaN, undefined],
])('the duration %s is %s ms', ([given, milliseconds]) => expect(parseDuration(given)).toBe(milliseconds));
