/** A moment, to the nanosecond. */
export interface Instant {
  readonly time: number;
  readonly nanos: number;
}

/** The last millisecond of the year 9999. */
export const MAX_TIME = 253_402_300_799_999;

const RFC_3339 = /^\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(?:[.,](\d+))?(?:[Zz]| ?([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)$/;

/** The minute that was last read or written. Logs stay in one for long, and Date is slow. */
let minuteRead = { text: '\0', time: 0 };
let minuteWritten = { text: '', time: Number.NaN };

/** Reads an RFC 3339 time, or gives undefined. Digits below a nanosecond are cut. */
export function parseTime(text: string): Instant | undefined {
  const match = RFC_3339.exec(text);
  if (!match) return undefined;
  if (!text.startsWith(minuteRead.text)) {
    const time = Date.parse(`${text.slice(0, 10)}T${text.slice(11, 16)}Z`);
    // Date.parse rolls February 30 over into March.
    if (new Date(time).getUTCDate() !== digitsAt(text, 8, 2)) return undefined;
    minuteRead = { text: text.slice(0, 16), time };
  }
  const second = digitsAt(text, 17, 2);
  // Second 60 is a leap second.
  if (second > 60) return undefined;
  const fraction = match[1] ?? '';
  const offset = match[2] ? (Number(match[3]) * 60 + Number(match[4] ?? 0)) * (match[2] === '-' ? -60_000 : 60_000) : 0;
  return { time: minuteRead.time + second * 1000 + digitsAt(fraction, 0, 3) - offset, nanos: digitsAt(fraction, 3, 6) };
}

/** Digits past the end of the text count as zeros. */
function digitsAt(text: string, start: number, count: number): number {
  let value = 0;
  for (let at = start; at < start + count; at++)
    value = value * 10 + (at < text.length ? text.charCodeAt(at) - 0x30 : 0);
  return value;
}

/** RFC 3339 in UTC, with nine digits of fraction if the time needs them and three otherwise. */
export function formatTime({ time, nanos }: Instant): string {
  const minute = Math.floor(time / 60_000) * 60_000;
  if (minute !== minuteWritten.time)
    minuteWritten = { text: new Date(minute).toISOString().slice(0, -7), time: minute };
  const digits = String(100_000 + time - minute);
  const finer = nanos === 0 ? '' : String(nanos).padStart(6, '0');
  return `${minuteWritten.text}${digits.slice(1, 3)}.${digits.slice(3)}${finer}Z`;
}

export function formatMilliseconds(time: number): string {
  return formatTime({ time, nanos: 0 });
}

/** Reads RFC 3339 text, a Date, or milliseconds since 1970. Gives undefined for anything else. */
export function toInstant(value: unknown): Instant | undefined {
  if (typeof value === 'string') return parseTime(value);
  const milliseconds = value instanceof Date ? value.getTime() : value;
  if (typeof milliseconds !== 'number' || !(Math.abs(milliseconds) <= MAX_TIME)) return undefined;
  const time = Math.floor(milliseconds);
  // A double holds today's times to a quarter of a microsecond, so finer digits would be noise.
  return { time, nanos: Math.min(Math.round((milliseconds - time) * 1000), 999) * 1000 };
}
