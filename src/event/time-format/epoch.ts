import { type Instant, MAX_TIME } from '../time.js';

/** How many digits each unit has above a nanosecond. */
export const EPOCH_UNITS = { seconds: 9, milliseconds: 6, microseconds: 3, nanoseconds: 0 } as const;
export type EpochUnit = keyof typeof EPOCH_UNITS;

const DECIMAL = /^(-?)(\d{1,22})(?:\.(\d+))?$/;

/** Reads a count since 1970 from its digits, since a double cannot hold nanoseconds. */
export function parseEpoch(text: string, unit: EpochUnit): Instant | undefined {
  const [, sign, whole, fraction = ''] = DECIMAL.exec(text) ?? withoutExponent(text) ?? [];
  if (whole === undefined) return undefined;
  const places = EPOCH_UNITS[unit];
  const digits = whole + fraction.slice(0, places).padEnd(places, '0');
  const [time, nanos] = [Number(digits.slice(0, -6)), Number(digits.slice(-6))];
  if (time > MAX_TIME) return undefined;
  if (!sign) return { time, nanos };
  return nanos === 0 ? { time: 0 - time, nanos } : { time: -time - 1, nanos: 1e6 - nanos };
}

/** Java prints a double of this size as `1.773479702481E12`. A spreadsheet's `1.77348E+12` has lost the time. */
function withoutExponent(text: string): RegExpExecArray | null {
  const [, first, rest = '', exponent] = /^(\d)\.(\d+)(?:E|e\+?)(\d\d?)$/.exec(text) ?? [];
  const places = Number(exponent);
  return first ? DECIMAL.exec(`${first}${rest.slice(0, places).padEnd(places, '0')}.${rest.slice(places)}0`) : null;
}

/** A whole count since 1970, rounded down. It is a bigint if it is beyond 2^53. */
export function toEpoch({ time, nanos }: Instant, unit: EpochUnit): number | bigint {
  if (unit === 'seconds') return Math.floor(time / 1000);
  const perMillisecond = 10 ** (6 - EPOCH_UNITS[unit]);
  const rest = Math.floor((nanos * perMillisecond) / 1e6);
  const count = time * perMillisecond + rest;
  return Number.isSafeInteger(count) ? count : BigInt(time) * BigInt(perMillisecond) + BigInt(rest);
}
