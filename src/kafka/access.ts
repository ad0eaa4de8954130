import { either, listOf, type Rule, rule, someText } from '../options.js';
import { type Address, parseAddress } from './client/address.js';
import type { Security } from './client/channel.js';
import type { ClientConfig } from './security/client-config.js';
import { badSetting } from './security/files.js';
import { overridden, SECURITY_RULES, type SecurityOptions } from './security/options.js';

/** How to reach a cluster. Every command takes these. */
export interface ClusterOptions extends SecurityOptions {
  /** `HOST:PORT` of one or more brokers. */
  readonly brokers?: string | readonly string[];
  /** The path of a `client.properties`, in the Java or the librdkafka form. The other options win over it. */
  readonly clientConfig?: string;
}

/** All that a client needs to connect. */
export interface Access extends Security {
  readonly brokers: readonly Address[];
}

const someBrokers = rule(
  'HOST:PORT, or several with commas between them',
  (value) => typeof value === 'string' && value.split(',').every(parseAddress),
);

export const CLUSTER_RULES: Record<keyof ClusterOptions, Rule> = {
  brokers: either(someBrokers, { ...listOf(someBrokers), wanted: 'a list' }),
  clientConfig: someText,
  ...SECURITY_RULES,
};

export function namesCluster(options: ClusterOptions): boolean {
  return options.brokers !== undefined || options.clientConfig !== undefined;
}

/** For options that have been checked, and name a cluster. */
export async function accessOf(options: ClusterOptions): Promise<Access> {
  // Loaded only here, since runs on files import this module too.
  const [{ readClientConfig }, { securityOf }] = await Promise.all([
    import('./security/client-config.js'),
    import('./security/security.js'),
  ]);
  const file = options.clientConfig === undefined ? {} : readClientConfig(options.clientConfig);
  const { brokers, ...settings } = overridden<ClientConfig>(file, options);
  if (brokers === undefined) throw badSetting('the client config has no bootstrap.servers. Add it, or give --brokers.');
  const addresses = [brokers].flat().join().split(',').map(parseAddress) as Address[];
  return { brokers: addresses, ...(await securityOf(settings)) };
}
