import { Option } from 'commander';
import { UsageError } from '../errors.js';
import { CLUSTER_RULES, type ClusterOptions, namesCluster } from '../kafka/access.js';
import { readClientConfig } from '../kafka/security/client-config.js';
import { overridden, SASL_MECHANISMS } from '../kafka/security/options.js';
import { check } from '../options.js';
import { flagOf, numberOrText } from './flags.js';
import { type Loaded, repeated } from './load-topology.js';

/** The flags of every command that connects to Kafka. */
export function clusterOptions(): Option[] {
  return [
    new Option('--brokers <host:port,...>', 'the cluster to connect to'),
    new Option('--client-config <file>', "Kafka's client.properties: brokers, TLS and SASL. Flags win over it"),
    new Option('--kafkajs <file>', 'a .ts or .js file whose default export is a kafkajs config. Flags win over it'),
    new Option('--rack <name>', "this process's zone: fetch from the nearest replica, and keep standbys elsewhere"),
    new Option(
      '--replication-factor <n>',
      "of new topics (default: the input's, or the cluster's if higher)",
    ).argParser(numberOrText),
    new Option('--tls', 'connect over TLS; its other flags imply it'),
    new Option('--tls-ca <file>', 'the authorities to trust: PEM, PKCS12 or JKS; may be repeated').argParser(repeated),
    new Option('--tls-cert <file>', "this client's certificate or key store; may be repeated").argParser(repeated),
    new Option('--tls-key <file>', "this client's private key"),
    new Option('--tls-passphrase-file <file>', 'holds the passphrase of the key or the store'),
    new Option('--tls-passphrase <text>', 'the same, but ps shows it: prefer the file or the variable'),
    new Option('--tls-skip-host-check', 'take a trusted certificate even if it is for another host'),
    new Option('--sasl-mechanism <name>', SASL_MECHANISMS.join(', ')),
    new Option('--sasl-username <name>', 'for PLAIN and SCRAM'),
    new Option('--sasl-password-file <file>', "holds that user's password"),
    new Option('--sasl-password <text>', 'the same, but ps shows it: prefer the file or the variable'),
    new Option('--sasl-token-file <file>', 'for OAUTHBEARER: holds a token, and is read again when it changes'),
    new Option('--sasl-token-provider <file>', 'for OAUTHBEARER: a .ts or .js file whose default export gives a token'),
  ];
}

/** The cluster that the flags name, or else a configuration. Undefined if neither does. */
export function clusterOf(flags: object, loaded?: Loaded): ClusterOptions | undefined {
  const given = Object.entries(flags).filter(([name]) => Object.hasOwn(CLUSTER_RULES, name));
  for (const [name, value] of given)
    check('Cannot connect', flagOf(name), value, CLUSTER_RULES[name as keyof ClusterOptions]);
  const flagged: ClusterOptions = Object.fromEntries(given);
  const options = overridden(configuredIn(loaded, flagged), flagged);
  return namesCluster(options) ? options : undefined;
}

/** A client.properties is given by flag, so it wins too. It leaves a configuration its brokers, if it names none. */
function configuredIn(loaded: Loaded | undefined, { clientConfig, kafkajs }: ClusterOptions): ClusterOptions {
  if (kafkajs !== undefined) return {};
  const { brokers, security } = loaded ?? {};
  if (clientConfig === undefined) return { brokers, ...security };
  return brokers && !readClientConfig(clientConfig).brokers ? { brokers } : {};
}

export function requireCluster(flags: object, loaded?: Loaded): ClusterOptions {
  const options = clusterOf(flags, loaded);
  if (options) return options;
  throw new UsageError('BAD_OPTION', 'This command works on Kafka. Give --brokers or --client-config.');
}
