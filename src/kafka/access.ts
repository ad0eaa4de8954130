import { either, listOf, type Rule, rule } from '../options.js';
import { type Address, parseAddress } from './client/address.js';

/** How to reach a cluster. Every command takes these. */
export interface ClusterOptions {
  /** `HOST:PORT` of one or more brokers. */
  readonly brokers?: string | readonly string[];
}

/** All that a client needs to connect. */
export interface Access {
  readonly brokers: readonly Address[];
}

const someBrokers = rule(
  'HOST:PORT, or several with commas between them',
  (value) => typeof value === 'string' && value.split(',').every(parseAddress),
);

export const CLUSTER_RULES: Record<keyof ClusterOptions, Rule> = {
  brokers: either(someBrokers, { ...listOf(someBrokers), wanted: 'a list' }),
};

export function namesCluster(options: ClusterOptions): boolean {
  return options.brokers !== undefined;
}

/** For options that have been checked, and name a cluster. */
export async function accessOf(options: ClusterOptions): Promise<Access> {
  return { brokers: [options.brokers].flat().join().split(',').map(parseAddress) as Address[] };
}
