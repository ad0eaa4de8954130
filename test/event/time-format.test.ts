import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatTime, parseTime } from '../../src/event/time.js';
import { timeReader, timeWriter } from '../../src/event/time-format/time-format.js';

const NEAR = Date.parse('2026-01-01T00:30:00Z');
const read = (text: unknown, format?: unknown, zone?: string) => formatTime(timeReader({ format, zone })(text, NEAR));

test.for([
  ['2026-02-20T08:00:00.123456789+05:30', undefined, undefined, '2026-02-20T02:30:00.123456789Z'],
  ['2026-02-20 08:00:00,5', undefined, 'Asia/Tokyo', '2026-02-19T23:00:00.500Z'],
  ['2026-02-20 08:00:00 +0900', undefined, undefined, '2026-02-19T23:00:00.000Z'],
  [1772000000.25, undefined, undefined, '2026-02-25T06:13:20.250Z'],
  ['-0.000000001', 'seconds', undefined, '1969-12-31T23:59:59.999999999Z'],
  [1772000000123, 'milliseconds', undefined, '2026-02-25T06:13:20.123Z'],
  [1772000000123456, 'microseconds', undefined, '2026-02-25T06:13:20.123456000Z'],
  [1772000000123456789n, 'nanoseconds', undefined, '2026-02-25T06:13:20.123456789Z'],
  ['1772000000.5', '%s.%N', undefined, '2026-02-25T06:13:20.500Z'],
  ['20260220080000', '%Y%m%d%H%M%S', undefined, '2026-02-20T08:00:00.000Z'],
  ['2024-366', '%Y-%j', undefined, '2024-12-31T00:00:00.000Z'],
  ['20 FEB 2026 12:00 am EST', '%d %b %Y %I:%M %p %Z', undefined, '2026-02-20T05:00:00.000Z'],
  ['2026-07-01 12:00 Europe/Berlin', '%F %R %Z', undefined, '2026-07-01T10:00:00.000Z'],
  ['2026-07-01 12:00 CST', '%F %R %Z', 'Asia/Shanghai', '2026-07-01T04:00:00.000Z'],
  ['Dec 31 23:59:50', '%b %d %T', undefined, '2025-12-31T23:59:50.000Z'],
  ['Feb 29 00:00:00', '%b %d %T', undefined, '2024-02-29T00:00:00.000Z'],
  ['23:59:00', '%T', undefined, '2025-12-31T23:59:00.000Z'],
  ['2026-03-29 02:30', '%F %R', 'Europe/Berlin', '2026-03-29T01:30:00.000Z'],
  ['2026-03-29 03:30', '%F %R', 'Europe/Berlin', '2026-03-29T01:30:00.000Z'],
  ['2026-10-25 02:30', '%F %R', 'Europe/Berlin', '2026-10-25T00:30:00.000Z'],
  ['2026-10-04 02:45', '%F %R', 'Australia/Lord_Howe', '2026-10-03T15:45:00.000Z'],
  ['20.02.2026', ['%F', '%d.%m.%Y'], undefined, '2026-02-20T00:00:00.000Z'],
])('reads %s as %s in %s', ([text, format, zone, wanted]) => {
  expect(read(text, format, zone)).toBe(wanted);
});

test.for([
  ['2026-02-30', '%F'],
  ['2025-366', '%Y-%j'],
  ['2026-02-20 and more', '%F'],
  ['2026-02-20 XYZ', '%F %Z'],
  ['9'.repeat(30), '%s'],
  [1772000000123, undefined],
  [{}, undefined],
])('refuses %s as %s', ([text, format]) => {
  expect(() => read(text, format)).toThrow(/is not a time/);
});

test.for([
  [undefined, 'Asia/Kolkata', '2026-02-02T09:34:05.006007008+05:30'],
  ['%a %A %b %B %e|%-d|%j|%y %u', undefined, 'Mon Monday Feb February  2|2|033|26 1'],
  ['%I:%M %p %l %k %L %6N %s %Z %%', undefined, '04:04 AM  4  4 006 006007 1770005045 UTC %'],
  ['%c %z %::z', 'America/St_Johns', 'Mon Feb  2 00:34:05 2026 -0330 -03:30:00'],
  ['microseconds', undefined, 1770005045006007],
])('writes %s in %s', ([format, zone, wanted]) => {
  expect(timeWriter({ format, zone })(parseTime('2026-02-02T04:04:05.006007008Z'))).toBe(wanted);
});

test('a time comes back from its text, to the nanosecond and in any zone', () => {
  const instant = fc.record(
    { time: fc.integer({ min: 1e11, max: 4e12 }), nanos: fc.nat(999_999) },
    { noNullPrototype: true },
  );
  const format = fc.constantFrom('rfc3339', 'nanoseconds', '%d/%b/%Y:%T.%N %z', '%A %B %e %Y %r %N %:z', '%s.%N');
  const zone = fc.constantFrom('UTC', '-03:30', 'Europe/Berlin', 'Pacific/Chatham', 'America/Sao_Paulo');
  fc.assert(
    fc.property(fc.array(instant), format, zone, (instants, format, zone) => {
      const [write, readBack] = [timeWriter({ format, zone }), timeReader({ format })];
      expect(instants.map((each) => readBack(write(each), 0))).toEqual(instants);
    }),
    { seed: 4 },
  );
});
