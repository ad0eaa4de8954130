import type { ConnectionOptions } from 'node:tls';
import { aBoolean, either, listOf, oneOf, type Rule, rule, secret, someText } from '../../options.js';
import type { AuthenticationProvider, Mechanism } from './mechanism.js';

export const SASL_MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER'] as const;
type SaslMechanism = (typeof SASL_MECHANISMS)[number];

/** A token for OAUTHBEARER, with its expiry and extensions. */
export interface Token {
  readonly token: string;
  /** In epoch milliseconds. The default is the `exp` of a JWT. A token with no expiry is not used twice. */
  readonly expiresAt?: number;
  /** SASL extensions, such as Confluent Cloud's `logicalCluster`. */
  readonly extensions?: Readonly<Record<string, string>>;
}

/** Gives a token for OAUTHBEARER. It is called again before that one expires. */
export type TokenProvider = () => string | Token | Promise<string | Token>;

/** The settings of TLS and SASL. A certificate or a key is the path of a file, or PEM text. */
export interface SecurityOptions {
  /** Connects over TLS. Each of the other `tls` options implies it. */
  readonly tls?: boolean;
  /** The authorities to trust. The default is Node's own list, for which the word `public` stands too. */
  readonly tlsCa?: string | readonly string[];
  /** This client's certificate and its chain, or a PKCS12 or JKS store that holds its key too. */
  readonly tlsCert?: string | readonly string[];
  readonly tlsKey?: string;
  /** Of the key, and of a store. */
  readonly tlsPassphrase?: string;
  readonly tlsPassphraseFile?: string;
  /** Takes a trusted certificate even if it is for another host. */
  readonly tlsSkipHostCheck?: boolean;
  /** The default is PLAIN for a password, and OAUTHBEARER for a token. */
  readonly saslMechanism?: SaslMechanism | Lowercase<SaslMechanism>;
  readonly saslUsername?: string;
  readonly saslPassword?: string;
  readonly saslPasswordFile?: string;
  /** Holds a token, and is kept fresh by something else. */
  readonly saslTokenFile?: string;
  /** A function, or the path of a .ts or .js file whose default export is one. */
  readonly saslTokenProvider?: TokenProvider | string;
}

/** The part of kafkajs's `KafkaConfig` that says where a cluster is and how to get in. Its other fields are ignored. */
export interface KafkaJsConfig {
  readonly brokers: readonly string[] | (() => readonly string[] | Promise<readonly string[]>);
  readonly ssl?: boolean | ConnectionOptions;
  readonly sasl?: {
    readonly mechanism: string;
    readonly username?: string;
    readonly password?: string;
    readonly oauthBearerProvider?: () => Promise<{ readonly value: string; readonly extensions?: Token['extensions'] }>;
    readonly authenticationProvider?: AuthenticationProvider;
  };
  readonly clientId?: string;
  /** It is refused, since Millrace opens its own sockets. */
  readonly socketFactory?: unknown;
}

/** OAuth's client-credentials grant. */
export interface OidcClient {
  readonly endpoint: string;
  readonly id: string;
  readonly secret: string;
  readonly scope: string | undefined;
  /** RFC 6749 asks for it, but Kafka's clients do it only when told to. */
  readonly urlEncodes: boolean;
}

/** The options, and what only a client.properties or a kafkajs config can say. */
export interface SecuritySettings extends Omit<SecurityOptions, 'saslMechanism'> {
  readonly saslMechanism?: string;
  readonly trustStorePassword?: string;
  readonly keyStorePassword?: string;
  readonly oidc?: OidcClient;
  readonly extensions?: Token['extensions'];
  readonly tlsOptions?: ConnectionOptions;
  readonly mechanism?: Mechanism;
}

// Even a path is kept out of messages, since a secret is easily put in its place.
const hidden = secret(someText);
const oneOrMore = secret(either(someText, { ...listOf(someText), wanted: 'a list of those' }));
const aMechanism = oneOf(SASL_MECHANISMS);

export const SECURITY_RULES: Record<keyof SecurityOptions, Rule> = {
  tls: aBoolean,
  tlsCa: oneOrMore,
  tlsCert: oneOrMore,
  tlsKey: hidden,
  tlsPassphrase: hidden,
  tlsPassphraseFile: hidden,
  tlsSkipHostCheck: aBoolean,
  saslMechanism: rule(aMechanism.wanted, (name) => typeof name === 'string' && aMechanism.accepts(name.toUpperCase())),
  saslUsername: hidden,
  saslPassword: hidden,
  saslPasswordFile: hidden,
  saslTokenFile: hidden,
  saslTokenProvider: secret(
    rule("a function, or a module's path", (value) => typeof value === 'function' || someText.accepts(value)),
  ),
};

type Name = keyof SecuritySettings;

const PASSPHRASES: Name[] = ['tlsPassphrase', 'tlsPassphraseFile'];
const PASSWORDS: Name[] = ['saslPassword', 'saslPasswordFile'];
const TOKENS: Name[] = ['saslTokenFile', 'saslTokenProvider', 'oidc'];
export const TLS_SETTINGS: Name[] = ['tlsCa', 'tlsCert', 'tlsKey', ...PASSPHRASES, 'tlsSkipHostCheck'];

/** Giving one of the first list voids what a weaker source says of the second. */
const SUPERSEDED: readonly (readonly [Name[], Name[]])[] = [
  [['tlsCa', 'tlsCert'], ['tlsOptions']],
  [[...PASSWORDS, ...TOKENS, 'saslMechanism'], ['mechanism']],
  [['tlsCa'], ['trustStorePassword']],
  [['tlsCert'], ['tlsKey', 'keyStorePassword']],
  [PASSPHRASES, [...PASSPHRASES, 'keyStorePassword']],
  [PASSWORDS, [...PASSWORDS, ...TOKENS]],
  [TOKENS, [...TOKENS, ...PASSWORDS, 'saslUsername', 'saslMechanism']],
];

/** Lays what the user has given over what a file says. */
export function overridden<T extends SecuritySettings>(weaker: T, stronger: T): T {
  const voided = SUPERSEDED.flatMap(([given, names]) => (given.some((name) => stronger[name]) ? names : []));
  if (stronger.tls === false) voided.push(...TLS_SETTINGS);
  const kept = Object.entries(weaker).filter(([name]) => !voided.includes(name as Name));
  return Object.fromEntries([...kept, ...Object.entries(stronger)].filter(([, value]) => value !== undefined)) as T;
}
