import { createHash } from 'node:crypto';
import type { Fields } from '../../event/event.js';
import type { Field } from '../../event/field.js';
import { keyText } from '../../event/key.js';
import { type Aggregator, ofValues } from './aggregators.js';

// A total is text, since state is copied at each change unless it is that. It starts as the sorted hashes of the values,
// in base 64. Past `MAX_HASHES` it is a HyperLogLog, with a character for each register. Its length tells which it is.

const [HASH_LENGTH, MAX_HASHES] = [6, 4096];
/** Of a hash's 36 bits, 15 choose a register, which keeps the most leading zeros that the other 21 have had, plus one. */
const [REGISTERS, RANK_BITS] = [2 ** 15, 21];
const ZERO = 0x30;

/**
 * How many different values there are. It is exact up to 4,096, but for a clash of hashes in one total of 8,000. Past that,
 * its standard error is 0.6%, so 999 of 1,000 totals are within 2%. A total takes at most 32 KiB.
 */
export function distinct<R = Fields>(field: Field<NoInfer<R>>): Aggregator<R, string, number> {
  return ofValues<R, string, number>('distinct', field, {
    initial: '',
    add: (total, value) =>
      withHash(
        total,
        createHash('sha256')
          .update(keyText(value) as string)
          .digest('base64')
          .slice(0, HASH_LENGTH),
      ),
    merge,
    result: (total) => (total.length === REGISTERS ? estimateOf(total) : total.length / HASH_LENGTH),
  });
}

function withHash(total: string, hash: string): string {
  if (total.length === REGISTERS) {
    const [register, rank] = registerOf(hash);
    if (total.charCodeAt(register) >= rank) return total;
    return total.slice(0, register) + String.fromCharCode(rank) + total.slice(register + 1);
  }
  let [low, high] = [0, total.length / HASH_LENGTH];
  while (low < high) {
    const middle = (low + high) >> 1;
    const found = total.slice(middle * HASH_LENGTH, (middle + 1) * HASH_LENGTH);
    if (found === hash) return total;
    if (found < hash) low = middle + 1;
    else high = middle;
  }
  return fitted(total.slice(0, low * HASH_LENGTH) + hash + total.slice(low * HASH_LENGTH));
}

function merge(a: string, b: string): string {
  if (a === '' || b === '') return a + b;
  if (b.length === HASH_LENGTH) return withHash(a, b);
  if (a.length < REGISTERS && b.length < REGISTERS) {
    const hashes = [...new Set([...hashesOf(a), ...hashesOf(b)])];
    return fitted(hashes.sort().join(''));
  }
  const [first, second] = [a, b].map((total) =>
    total.length === REGISTERS ? Buffer.from(total, 'latin1') : registersOf(total),
  ) as [Buffer, Buffer];
  for (let n = 0; n < REGISTERS; n++) first[n] = Math.max(first[n] as number, second[n] as number);
  return first.toString('latin1');
}

function fitted(hashes: string): string {
  return hashes.length > MAX_HASHES * HASH_LENGTH ? registersOf(hashes).toString('latin1') : hashes;
}

function hashesOf(hashes: string): string[] {
  return hashes.match(/.{6}/g) ?? [];
}

function registersOf(hashes: string): Buffer {
  const registers = Buffer.alloc(REGISTERS, ZERO);
  for (const [register, rank] of hashesOf(hashes).map(registerOf))
    registers[register] = Math.max(registers[register] as number, rank);
  return registers;
}

/** The rank is given as its character's code. */
function registerOf(hash: string): [register: number, rank: number] {
  const bits = Buffer.from(`${hash}AA`, 'base64').readUIntBE(0, 6) / 2 ** 12;
  const rest = bits % 2 ** RANK_BITS;
  return [(bits - rest) / 2 ** RANK_BITS, ZERO + Math.clz32(rest) - (32 - RANK_BITS) + 1];
}

/** Ertl's estimator (2017), which needs no correction for small counts. */
function estimateOf(registers: string): number {
  let [empty, sum] = [0, 0];
  for (let n = 0; n < REGISTERS; n++) {
    const rank = registers.charCodeAt(n) - ZERO;
    if (rank === 0) empty++;
    else sum += 1 / (1 << rank);
  }
  let sigma = empty / REGISTERS;
  for (let power = sigma * sigma, weight = 1; power > 0; power *= power, weight *= 2) sigma += power * weight;
  return Math.round(REGISTERS ** 2 / (2 * Math.LN2) / (sum + REGISTERS * sigma));
}
