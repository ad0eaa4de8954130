import { groupBy } from '../../event/group-by.js';
import { halvesOf } from '../batching.js';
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
    const groups = groupBy(values, (value) => this.#taken.get(itemOf(value)) ?? value.key);
    const refused: Value[] = [];
    for (const group of groups.values())
      for (let n = 0; n < group.length; n += VALUES_PER_REQUEST)
        refused.push(...(await this.#refusedByHalves(group.slice(n, n + VALUES_PER_REQUEST), send)));
    return refused;
  }

  async #refusedByHalves(values: Value[], send: Send): Promise<Value[]> {
    const taken = await send(values);
    if (taken === 0 || taken >= values.length) {
      for (const value of values) this.#taken.set(itemOf(value), taken > 0);
      return taken === 0 ? values : [];
    }
    const sorted = values.toSorted((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
    const refused: Value[] = [];
    for (const half of halvesOf(sorted)) refused.push(...(await this.#refusedByHalves(half, send)));
    return refused;
  }
}

const itemOf = ({ host, key }: Value): string => `${host}\n${key}`;
