import type { Fields } from '../../event/event.js';
import { formatTime, type Instant, MAX_TIME, parseTime, toInstant } from '../../event/time.js';
import { type EpochUnit, parseEpoch, toEpoch } from '../../event/time-format/epoch.js';

// Logical types are read as text, which loses nothing and fits both JSON and state.

export interface Conversion extends Codec {
  readonly name: string;
  /** Equal for those whose stored values mean the same. */
  readonly kind: string;
}

interface Codec {
  /** The names of the types that it can stand on. */
  readonly on: readonly string[];
  read(stored: never): unknown;
  /** Gives undefined if the value does not fit. */
  write(value: unknown): unknown;
}

interface Digits {
  readonly precision: number;
  readonly scale: number;
  readonly size: number | undefined;
}

const DAY = 86_400_000;

/** The text is RFC 3339 with a part cut off each end. A number is written as it is. */
function moment(on: string, unit: EpochUnit | 'days', before: string, after: string): Codec {
  function instantOf(value: unknown): Instant | undefined {
    if (value instanceof Date) return before === '' ? toInstant(value) : undefined;
    return typeof value === 'string' ? parseTime(before + value + after) : undefined;
  }
  return {
    on: [on],
    read(count: number | bigint): unknown {
      const instant = unit === 'days' ? { time: Number(count) * DAY, nanos: 0 } : parseEpoch(String(count), unit);
      const text = instant && Math.abs(instant.time) <= MAX_TIME ? formatTime(instant) : '+';
      // What has no such text, as the largest long, which often means "never", stays a number.
      if (!/^\d/.test(text) || !text.startsWith(before)) return count;
      return text.slice(before.length, text.length - after.length);
    },
    write(value: unknown): unknown {
      if (typeof value === 'number' || typeof value === 'bigint') return value;
      const instant = instantOf(value);
      return instant && (unit === 'days' ? Math.floor(instant.time / DAY) : toEpoch(instant, unit));
    },
  };
}

function decimal({ precision, scale, size }: Digits): Codec {
  return {
    on: precision > 0 && scale >= 0 && scale <= precision ? ['bytes', 'fixed'] : [],
    read(bytes: Uint8Array): string {
      if (bytes.length > (size ?? precision + 16))
        throw new Error(`A decimal has far more than its ${precision} digits.`);
      const units = BigInt.asIntN(8 * bytes.length, BigInt(`0x0${Buffer.from(bytes).toString('hex')}`));
      const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
      return (units < 0n ? '-' : '') + (scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`);
    },
    write(value: unknown): Buffer | undefined {
      const [, sign, whole, fraction = ''] =
        /^(-?)(\d+)(?:\.(\d+))?$/.exec(typeof value === 'object' ? '' : String(value)) ?? [];
      if (whole === undefined || /[1-9]/.test(fraction.slice(scale))) return undefined;
      const digits = (whole + fraction.slice(0, scale).padEnd(scale, '0')).replace(/^0+/, '');
      if (digits.length > precision) return undefined;
      const units = BigInt(`${sign}0${digits}`);
      let bytes = 1;
      while (BigInt.asIntN(8 * bytes, units) !== units) bytes++;
      bytes = Math.max(bytes, size ?? 0);
      return Buffer.from(
        BigInt.asUintN(8 * bytes, units)
          .toString(16)
          .padStart(2 * bytes, '0'),
        'hex',
      );
    },
  };
}

const UNITS = { millis: 'milliseconds', micros: 'microseconds', nanos: 'nanoseconds' } as const;

const LOGICAL_TYPES: Readonly<Record<string, (digits: Digits) => Codec>> = {
  decimal,
  date: () => moment('int', 'days', '', 'T00:00:00.000Z'),
  'time-millis': () => moment('int', 'milliseconds', '1970-01-01T', 'Z'),
  'time-micros': () => moment('long', 'microseconds', '1970-01-01T', 'Z'),
  ...Object.fromEntries(
    Object.entries(UNITS).flatMap(([suffix, unit]) => [
      [`timestamp-${suffix}`, () => moment('long', unit, '', '')],
      [`local-timestamp-${suffix}`, () => moment('long', unit, '', 'Z')],
    ]),
  ),
};

/** Avro says to ignore a logical type that is unknown or wrong. */
export function conversionOf({ type, logicalType: name, precision, scale = 0, size }: Fields): Conversion | undefined {
  if (typeof name !== 'string' || !Object.hasOwn(LOGICAL_TYPES, name)) return undefined;
  const digits = {
    precision: Number(precision),
    scale: Number(scale),
    size: type === 'fixed' ? Number(size) : undefined,
  };
  const codec = LOGICAL_TYPES[name]?.(digits);
  return codec?.on.includes(type as string) ? { ...codec, name, kind: `${name}/${scale}` } : undefined;
}
