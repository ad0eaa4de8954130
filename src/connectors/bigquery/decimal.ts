/** What a column of NUMERIC or BIGNUMERIC may say of its digits, as BigQuery's API gives it. */
export interface Digits {
  readonly precision?: string | number;
  readonly scale?: string | number;
  readonly roundingMode?: string;
}

const RANGES = { NUMERIC: { scale: 9, limit: 10n ** 38n }, BIGNUMERIC: { scale: 38, limit: 2n ** 255n } };
/** No column holds as many digits. */
const MAX_DIGITS = 80;

/** Rounds decimal text to the places that its column has. Gives undefined if it is no number, or is out of range. */
export function decimalRounder(type: keyof typeof RANGES, column: Digits): (text: string) => string | undefined {
  const { scale, limit } =
    column.precision === undefined
      ? RANGES[type]
      : { scale: Number(column.scale ?? 0), limit: 10n ** BigInt(column.precision) };

  return (text) => {
    const [, sign, whole = '', fraction = '', exponent = '0'] =
      /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text) ?? [];
    if (whole + fraction === '') return undefined;
    const digits = (whole + fraction).replace(/^0+/, '');
    const kept = digits.length - fraction.length + Number(exponent) + scale;
    if (digits === '' || kept < 0) return '0';
    if (kept > MAX_DIGITS) return undefined;

    let units = BigInt(digits.slice(0, kept).padEnd(kept, '0'));
    const rest = digits.slice(kept);
    const staysEven = column.roundingMode === 'ROUND_HALF_EVEN' && /^50*$/.test(rest) && units % 2n === 0n;
    if (rest >= '5' && !staysEven) units++;
    if (units >= limit) return undefined;

    const padded = `${units}`.padStart(scale + 1, '0');
    const point = padded.length - scale;
    const places = padded.slice(point).replace(/0+$/, '');
    return (sign === '-' && units > 0n ? '-' : '') + padded.slice(0, point) + (places && `.${places}`);
  };
}
