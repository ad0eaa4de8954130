import { either, listOf, type Rule, rule, secret, someText, wholeNumber } from '../options.js';
import { type Address, parseAddress } from './client/address.js';
import type { Security } from './client/channel.js';
import type { ClientConfig } from './security/client-config.js';
import { badSetting } from './security/files.js';
import { type KafkaJsConfig, overridden, SECURITY_RULES, type SecurityOptions } from './security/options.js';

/** How to reach a cluster. Every command takes these. */
export interface ClusterOptions extends SecurityOptions {
  /** `HOST:PORT` of one or more brokers. */
  readonly brokers?: string | readonly string[];
  /** The path of a `client.properties`, in the Java or the librdkafka form. The other options win over it. */
  readonly clientConfig?: string;
  /** What you give to kafkajs's `new Kafka()`, or the path of a .ts or .js file whose default export is that. The other options win over it. */
  readonly kafkajs?: KafkaJsConfig | string;
  /** The rack or zone that this process is in, as the brokers' `broker.rack` names it. */
  readonly rack?: string;
  /** For the topics that Millrace creates. The default is the input's, or the cluster's default if that is higher. */
  readonly replicationFactor?: number;
}

/** All that a client needs to connect. */
export interface Access extends Security, Pick<ClusterOptions, 'rack' | 'replicationFactor'> {
  readonly brokers: readonly Address[];
}

const someBrokers = rule(
  'HOST:PORT, or several with commas between them',
  (value) => typeof value === 'string' && value.split(',').every(parseAddress),
);

export const CLUSTER_RULES: Record<keyof ClusterOptions, Rule> = {
  brokers: either(someBrokers, { ...listOf(someBrokers), wanted: 'a list' }),
  clientConfig: someText,
  kafkajs: secret(
    rule("a kafkajs config, or a module's path", (value) => someText.accepts(value) || value === Object(value)),
  ),
  rack: someText,
  replicationFactor: wholeNumber(1, 100),
  ...SECURITY_RULES,
};

export function namesCluster(options: ClusterOptions): boolean {
  return options.brokers !== undefined || options.clientConfig !== undefined || options.kafkajs !== undefined;
}

/** For options that have been checked, and name a cluster. */
export async function accessOf(options: ClusterOptions): Promise<Access> {
  // Loaded only here, since runs on files import this module too.
  const [{ readClientConfig }, { readKafkaJsConfig }, { securityOf }] = await Promise.all([
    import('./security/client-config.js'),
    import('./security/kafkajs-config.js'),
    import('./security/security.js'),
  ]);
  const { clientConfig, kafkajs, rack, replicationFactor } = options;
  if (clientConfig !== undefined && kafkajs !== undefined)
    throw badSetting('there is both a client config and a kafkajs config. Remove one of the two.');
  const file = clientConfig === undefined ? {} : readClientConfig(clientConfig);
  const { brokers, ...settings } = overridden<ClientConfig>(kafkajs ? await readKafkaJsConfig(kafkajs) : file, options);
  if (brokers === undefined) throw badSetting('the client config has no bootstrap.servers. Add it, or give --brokers.');
  const addresses = [brokers].flat().join().split(',').map(parseAddress) as Address[];
  return { brokers: addresses, rack, replicationFactor, ...(await securityOf(settings)) };
}
