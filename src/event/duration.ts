type Unit = 'ms' | 's' | 'm' | 'h' | 'd';

/** Milliseconds, or a number with a unit: `'500ms'`, `'5s'`, `'2m'`, `'1.5h'`, `'7d'`. */
export type Duration = number | `${number}${Unit}`;

const MILLISECONDS: Record<Unit, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** The duration in whole milliseconds, or undefined if the value is no duration. */
export function parseDuration(value: unknown): number | undefined {
  if (typeof value === 'number') return value >= 0 ? Math.round(value) : undefined;
  const match = typeof value === 'string' ? /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(value) : null;
  return match ? Math.round(Number(match[1]) * MILLISECONDS[match[2] as Unit]) : undefined;
}
