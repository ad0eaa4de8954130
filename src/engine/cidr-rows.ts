import ipaddr from 'ipaddr.js';
import { MillraceError } from '../errors.js';
import { describe } from '../event/describe.js';

/** An IPv4 address is kept as the IPv6 address that stands for it, and so has this many bits before its own. */
const IPV4_START = 96;
const BITS = 128;

/** Rows whose keys are networks, such as 10.0.0.0/8. `get` takes an address, and gives the row of the smallest one that has it. */
export class CidrRows extends Map<string, unknown> {
  /** By the length of their prefix, and then by that prefix. */
  readonly #networks = new Map<number, Map<bigint, unknown>>();
  /** Longest first. */
  #lengths: number[] = [];

  override get(text: string): unknown {
    const address = addressOf(text);
    if (address === undefined) return undefined;
    // ::/0 is no network of an IPv4 address.
    const least = address >> 32n === 0xffffn ? IPV4_START : 0;
    for (const length of this.#lengths) {
      const row = length < least ? undefined : this.#networks.get(length)?.get(prefixOf(address, length));
      if (row !== undefined) return row;
    }
    return undefined;
  }

  override has(text: string): boolean {
    return this.get(text) !== undefined;
  }

  override set(network: string, row: unknown): this {
    const [prefix, length] = networkOf(network);
    if (!this.#networks.has(length)) {
      this.#networks.set(length, new Map());
      this.#lengths = [...this.#networks.keys()].sort((a, b) => b - a);
    }
    this.#networks.get(length)?.set(prefix, row);
    return super.set(network, row);
  }

  override delete(network: string): boolean {
    const [prefix, length] = networkOf(network);
    this.#networks.get(length)?.delete(prefix);
    return super.delete(network);
  }

  override clear(): void {
    this.#networks.clear();
    this.#lengths = [];
    super.clear();
  }
}

/** The library also takes forms such as "10.1" and "010.0.0.1", which programs read in different ways. */
function addressOf(text: string): bigint | undefined {
  const isIpv4 = ipaddr.IPv4.isValidFourPartDecimal(text);
  if (!isIpv4 && !ipaddr.IPv6.isValid(text)) return undefined;
  const { parts } = isIpv4 ? ipaddr.IPv4.parse(text).toIPv4MappedAddress() : ipaddr.IPv6.parse(text);
  return parts.reduce((bits, part) => (bits << 16n) | BigInt(part), 0n);
}

function prefixOf(address: bigint, length: number): bigint {
  return address >> BigInt(BITS - length);
}

/** A bare address is a network of one. */
function networkOf(text: string): [prefix: bigint, length: number] {
  const [, host = '', bits] = /^\s*([^/\s]+)(?:\/(\d{1,3}))?\s*$/.exec(text) ?? [];
  const address = addressOf(host);
  const length = bits === undefined ? BITS : Number(bits) + (host.includes(':') ? 0 : IPV4_START);
  if (address !== undefined && length <= BITS) return [prefixOf(address, length), length];
  throw new MillraceError('BAD_CIDR', `${describe(text)} is no network. Write it as 10.0.0.0/8 or 2001:db8::/32.`);
}
