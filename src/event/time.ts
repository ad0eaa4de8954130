/** A moment, to the nanosecond. */
export interface Instant {
  readonly time: number;
  readonly nanos: number;
}

/** The last millisecond of the year 9999. */
export const MAX_TIME = 253_402_300_799_999;

const RFC_3339 = /^(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d):(\d\d)(?:[.,](\d+))?(?:[Zz]|([+-])([01]\d|2[0-3]):?([0-5]\d))$/;

/** Reads an RFC 3339 time, or gives undefined. Digits below a nanosecond are cut. */
export function parseTime(text: string): Instant | undefined {
  const match = RFC_3339.exec(text);
  if (!match) return undefined;
  const [, date = '', clock, second, fraction = '', sign, hours = 0, minutes = 0] = match;
  const minute = Date.parse(`${date}T${clock}Z`);
  // Date.parse rolls February 30 over into March. Second 60 is a leap second.
  if (new Date(minute).getUTCDate() !== Number(date.slice(8)) || Number(second) > 60) return undefined;
  const offset = (Number(hours) * 60 + Number(minutes)) * (sign === '-' ? -60_000 : 60_000);
  const digits = fraction.padEnd(9, '0');
  const time = minute + Number(second) * 1000 + Number(digits.slice(0, 3)) - offset;
  return { time, nanos: Number(digits.slice(3, 9)) };
}

/** RFC 3339 in UTC, with nine digits of fraction if the time needs them and three otherwise. */
export function formatTime({ time, nanos }: Instant): string {
  const text = new Date(time).toISOString();
  return nanos === 0 ? text : `${text.slice(0, -1)}${String(nanos).padStart(6, '0')}Z`;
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
