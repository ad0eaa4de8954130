/** A seeded source of numbers in [0, 1). */
export function dice(seed: number) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

/** Gives a function for whole numbers below a bound, the same ones for the same seed. */
export function seeded(seed: number) {
  const roll = dice(seed + 1);
  return (bound: number) => Math.floor(roll() * bound);
}
