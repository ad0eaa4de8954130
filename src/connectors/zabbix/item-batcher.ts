import type { Value } from './sender.js';

const VALUES_PER_REQUEST = 1000;
const MAX_REMEMBERED = 100_000;

type Send = (values: readonly Value[]) => Promise<number>;

/**
 * Zabbix says how many values it took, but not which. It refuses by item, so an item goes alone until its fate is known.
 * A value is then sent twice only when an item changes.
 */
export class ItemBatcher {
  readonly #taken = new Map<string, boolean>();

  /** Sends the values of one host. */
  async refusedOf(values: readonly Value[], send: Send): Promise<Value[]> {
    if (this.#taken.size > MAX_REMEMBERED) this.#taken.clear();
    const groups = new Map<string | boolean, Value[]>();
    for (const value of values) {
      const fate = this.#taken.get(itemOf(value)) ?? value.key;
      if (!groups.get(fate)?.push(value)) groups.set(fate, [value]);
    }
    const refused: Value[] = [];
    for (const group of groups.values())
      for (let n = 0; n < group.length; n += VALUES_PER_REQUEST)
        refused.push(...(await this.#sift(group.slice(n, n + VALUES_PER_REQUEST), send)));
    return refused;
  }

  async #sift(values: Value[], send: Send): Promise<Value[]> {
    const taken = await send(values);
    if (taken === 0 || taken >= values.length) {
      for (const value of values) this.#taken.set(itemOf(value), taken > 0);
      return taken === 0 ? values : [];
    }
    const sorted = values.toSorted((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
    const half = sorted.length >> 1;
    return [...(await this.#sift(sorted.slice(0, half), send)), ...(await this.#sift(sorted.slice(half), send))];
  }
}

const itemOf = ({ host, key }: Value): string => `${host}\n${key}`;
