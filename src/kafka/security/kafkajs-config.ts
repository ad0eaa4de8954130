import { type ConnectionOptions, createSecureContext } from 'node:tls';
import { either, listOf, someText } from '../../options.js';
import { parseAddress } from '../client/address.js';
import { reasonOf } from './diagnosis.js';
import { badSetting } from './files.js';
import { builtInProvider, providedMechanism } from './kafkajs.js';
import type { KafkaJsConfig, SecuritySettings } from './options.js';
import { loadDefault } from './user-module.js';

/** What a kafkajs configuration says about where the cluster is and how to get in. */
export async function readKafkaJsConfig(
  given: KafkaJsConfig | string,
): Promise<SecuritySettings & { readonly brokers: string }> {
  const config = typeof given === 'string' ? await loadDefault('kafkajs config', given) : given;
  const { brokers, ssl, sasl, socketFactory } = (config ?? {}) as KafkaJsConfig;
  const listed: unknown = typeof brokers === 'function' ? await brokers() : brokers;
  if (!either(someText, listOf(someText)).accepts(listed) || !`${listed}`.split(',').every(parseAddress))
    throw badSetting(
      'the kafkajs config needs "brokers", as a list of HOST:PORT. Export what you give to new Kafka().',
    );
  if (socketFactory)
    throw badSetting('Millrace opens its own sockets, so it cannot use a "socketFactory". Leave that out.');
  return { brokers: `${listed}`, ...tlsSettingsOf(ssl), ...(sasl && saslSettingsOf(sasl)) };
}

function tlsSettingsOf(ssl: KafkaJsConfig['ssl']): SecuritySettings {
  if (typeof ssl !== 'object') return ssl ? { tls: true } : {};
  try {
    const options: ConnectionOptions = { secureContext: createSecureContext(ssl), ...ssl };
    return { tls: true, tlsOptions: options };
  } catch (error) {
    throw badSetting(
      `the "ssl" of the kafkajs config cannot be used: ${reasonOf(error)}. Check its key and certificate.`,
    );
  }
}

/** Our own mechanisms serve where we have them, since their errors name a remedy. */
function saslSettingsOf(sasl: NonNullable<KafkaJsConfig['sasl']>): SecuritySettings {
  const { username, password, oauthBearerProvider } = sasl;
  const name = String(sasl.mechanism).toUpperCase();
  const provider = sasl.authenticationProvider ?? (name === 'AWS' ? builtInProvider('awsIam', sasl) : undefined);
  if (provider) return { mechanism: providedMechanism(name, provider) };
  if (name !== 'OAUTHBEARER' || !oauthBearerProvider)
    return { saslMechanism: name, saslUsername: username, saslPassword: password };
  return {
    async saslTokenProvider() {
      const { value, extensions } = await oauthBearerProvider();
      return { token: value, extensions };
    },
  };
}
