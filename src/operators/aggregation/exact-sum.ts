/** The number `mantissa × 2 ** exponent`. Every double is one, and so is every sum of them, with no rounding. */
export type Exact = readonly [mantissa: bigint, exponent: number];

export const ZERO: Exact = [0n, 0];

/** Enough to round to a double's 53 bits once. */
const KEPT_BITS = 64;

export function plus([mantissa, exponent]: Exact, value: number): Exact {
  let [scaled, own] = [value, 0];
  for (; !Number.isInteger(scaled); own -= 8) scaled *= 256;
  const least = Math.min(exponent, own);
  const total = (mantissa << BigInt(exponent - least)) + (BigInt(scaled) << BigInt(own - least));
  return total === 0n ? ZERO : [total, least];
}

/** The nearest double. */
export function rounded([mantissa, exponent]: Exact): number {
  if (mantissa < 0n) return -rounded([-mantissa, exponent]);
  const cut = Math.max(0, 4 * mantissa.toString(16).length - KEPT_BITS);
  const kept = mantissa >> BigInt(cut);
  // The last bit stands for all that was cut, so that a sum just above a tie is not rounded as one.
  const sticky = kept << BigInt(cut) === mantissa ? 0n : 1n;
  // In two steps, since the whole factor may lie outside the doubles.
  const half = (exponent + cut) >> 1;
  return Number(kept | sticky) * 2 ** half * 2 ** (exponent + cut - half);
}
