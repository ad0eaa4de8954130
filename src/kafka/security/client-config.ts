import { fileURLToPath } from 'node:url';
import { parseAddress } from '../client/address.js';
import { type JaasEntry, parseJaas } from './jaas.js';
import type { OidcClient, SecuritySettings } from './options.js';
import { Properties } from './properties.js';

export interface ClientConfig extends SecuritySettings {
  readonly brokers?: string | readonly string[];
}

const PROTOCOLS = ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'];
const MODULES = { Krb5LoginModule: 'GSSAPI', OAuthBearerLoginModule: 'OAUTHBEARER' };
const JAAS = 'sasl.jaas.config';
const ENDPOINT = 'sasl.oauthbearer.token.endpoint.url';
const HOST_CHECK = 'ssl.endpoint.identification.algorithm';

/** What a client.properties says of how to connect. Its other settings, such as a group's id, are ignored. */
export function readClientConfig(path: string): ClientConfig {
  const file = new Properties(path);
  const protocol = file.text('security.protocol')?.toUpperCase();
  if (protocol && !PROTOCOLS.includes(protocol))
    throw file.fault('security.protocol', `must be one of ${PROTOCOLS.join(', ')}, with no quotes`);
  // With no protocol named, each setting implies its own, as a flag does.
  return {
    brokers: brokersIn(file),
    ...(protocol?.endsWith('SSL') && { tls: true }),
    ...((!protocol || protocol.endsWith('SSL')) && tlsIn(file)),
    ...((!protocol || protocol.startsWith('SASL')) && saslIn(file, protocol !== undefined)),
  };
}

function brokersIn(file: Properties): string[] | undefined {
  const brokers = file
    .text('bootstrap.servers', 'metadata.broker.list')
    ?.split(/[\s,]+/)
    .filter((each) => each !== '')
    .map((each) => each.replace(/^\w+:\/\//, '').replace(/^[\w.-]+$/, '$&:9092'));
  if (!brokers || (brokers.length > 0 && brokers.every(parseAddress))) return brokers;
  throw file.fault('bootstrap.servers', 'must be HOST:PORT, or several with commas between them, and no quotes');
}

function tlsIn(file: Properties): SecuritySettings {
  if (file.text('ssl.crl.location'))
    throw file.fault('ssl.crl.location', 'is set, but Millrace checks no revocation list. Remove it, if that is safe');
  const ca =
    file.text('ssl.truststore.certificates', 'ssl.ca.pem') ??
    file.path('ssl.truststore.location') ??
    file.path('ssl.ca.location');
  return {
    // That word has librdkafka look for the usual authorities.
    tlsCa: ca === 'probe' ? undefined : ca,
    trustStorePassword: file.text('ssl.truststore.password'),
    tlsCert:
      file.text('ssl.keystore.certificate.chain', 'ssl.certificate.pem') ??
      file.path('ssl.keystore.location') ??
      file.path('ssl.certificate.location'),
    keyStorePassword: file.text('ssl.keystore.password'),
    tlsKey: file.text('ssl.keystore.key', 'ssl.key.pem') ?? file.path('ssl.key.location'),
    tlsPassphrase: file.text('ssl.key.password'),
    tlsSkipHostCheck: file.has(HOST_CHECK) && /^(?:none)?$/i.test(file.text(HOST_CHECK) ?? ''),
  };
}

function saslIn(file: Properties, isRequired: boolean): SecuritySettings {
  const { module, options } = jaasIn(file);
  const named = file.text('sasl.mechanism', 'sasl.mechanisms')?.toUpperCase();
  if (!named && module.includes('Scram'))
    throw file.fault('sasl.mechanism', 'is missing. Set it to SCRAM-SHA-256 or SCRAM-SHA-512');
  if (options.get('tokenauth') === 'true')
    throw file.fault(JAAS, 'names a delegation token, which Millrace cannot use. Use a password');
  const implied = Object.entries(MODULES).find(([name]) => module.endsWith(name))?.[1];
  const saslMechanism = named ?? implied ?? (isRequired ? 'PLAIN' : undefined);
  if (saslMechanism === 'OAUTHBEARER') return { saslMechanism, ...oauthIn(file, options) };
  return {
    saslMechanism,
    saslUsername: options.get('username') || file.text('sasl.username'),
    saslPassword: options.get('password') || file.text('sasl.password'),
  };
}

function jaasIn(file: Properties): JaasEntry {
  const text = file.text(JAAS);
  const entry = text === undefined ? { module: '', options: new Map() } : parseJaas(text);
  if (entry) return entry;
  throw file.fault(
    JAAS,
    'cannot be read. Write: Module required username="…" password="…"; with straight quotes, and a \\ at each line break',
  );
}

/** The names are Kafka's, librdkafka's and, those that start with "oauth", Strimzi's. */
function oauthIn(file: Properties, jaas: JaasEntry['options']): SecuritySettings {
  const setting = (...names: string[]): string | undefined =>
    file.text(...names.map((name) => `sasl.oauthbearer.${name}`));
  const pairs = [
    ...[...jaas].flatMap(([name, value]) =>
      name.startsWith('extension_') ? [[name.replace(/^.*?_/, ''), value]] : [],
    ),
    ...(setting('extensions')?.split(',') ?? []).map((pair) => pair.trim().split(/=(.*)/, 2)),
  ];
  const extensions = Object.fromEntries(pairs);
  const endpoint = file.text(ENDPOINT) ?? jaas.get('oauth.token.endpoint.uri');
  if (endpoint === undefined) return { extensions };
  if (/^file:\/(?!\/[^/])/.test(endpoint)) return { extensions, saslTokenFile: fileURLToPath(endpoint) };
  if (!/^https?:\/\/[^@/]+(?:\/|$)/i.test(endpoint) || !URL.canParse(endpoint))
    throw file.fault(ENDPOINT, 'must start with https://, http:// or file:///, and hold no password');

  const id =
    setting('client.credentials.client.id', 'client.id') ?? jaas.get('clientId') ?? jaas.get('oauth.client.id');
  const secret =
    setting('client.credentials.client.secret', 'client.secret') ??
    jaas.get('clientSecret') ??
    jaas.get('oauth.client.secret');
  if (!id || !secret)
    throw file.fault(ENDPOINT, "needs a client's id and secret. Add them, or remove it and give --sasl-token-provider");
  const scope = setting('scope') ?? jaas.get('scope') ?? jaas.get('oauth.scope');
  const oidc: OidcClient = { endpoint, id, secret, scope, urlEncodes: setting('header.urlencode') === 'true' };
  return { extensions, oidc };
}
