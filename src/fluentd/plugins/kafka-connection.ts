import { parseAddress } from '../../kafka/client/address.js';
import type { SecurityOptions } from '../../kafka/security/options.js';
import { isTopicName, TOPIC_RULE } from '../../topology/topics.js';
import type { Context } from '../plugin.js';
import { BadValue } from '../problems.js';
import { chosen, type Settings } from '../settings.js';

const TUNING = new RegExp(
  '^(?:client_id|interval|(?:max|min)_bytes|max_wait_time|\\w+_timeout|offset_commit_\\w+|fetcher_max_queue_size|' +
    'refresh_topic_interval|retry_emit_limit|retry_wait_seconds|get_kafka_client_log|idempotent|required_acks|' +
    'max_send_retries|max_send_limit_bytes|compression_codec|share_producer|resolve_seed_brokers|ignore_exceptions|' +
    'exception_backup|discard_kafka_delivery_failed|use_event_time|use_default_for_unknown_topic|kafka_agg_max_\\w+|' +
    'ack_timeout_ms|producer_type|max_buffer_\\w+|monitoring_list|partitioner_hash_function|active_support_notification_regex)$',
);
const UNSUPPORTED = /^(?:principal|keytab|sasl_aws\w+)$/;
const SCRAM = { sha256: 'SCRAM-SHA-256', sha512: 'SCRAM-SHA-512' } as const;

/** Reads what the source and the output have in common. */
export function connect(settings: Settings, { usesKafka }: Context, group?: string): void {
  if (settings.accept(TUNING))
    settings.note("The Kafka client's tuning is no longer needed: every write is in a transaction.");
  const [unsupported] = settings.names.filter((name) => UNSUPPORTED.test(name) && settings.text(name));
  if (unsupported)
    settings.refuse('there is no Kerberos or AWS IAM. Use a client certificate, a password or a token.', unsupported);
  const brokers = settings.list('brokers', (text) => {
    const address = text.replace(/^kafka:\/\//, '').replace(/^[^:]+$/, '$&:9092');
    if (parseAddress(address)) return address;
    throw new BadValue('write HOST:PORT, or several with commas between them.');
  });
  const [host, port = 9092] = [settings.text('host'), settings.count('port')];
  usesKafka(brokers ?? (host ? [`${host}:${port}`] : undefined), securityIn(settings), group);
}

/** An empty value counts as none, since container images fill every parameter from a variable. */
function securityIn(settings: Settings): SecurityOptions | undefined {
  const fixedBefore = new Set(settings.findings.fixed);
  const text = (name: string): string | undefined => settings.text(name) || undefined;
  const authorities = settings.list('ssl_ca_cert') ?? [];
  const trustsSystem = settings.flag('ssl_ca_certs_from_system');
  const chain = ['ssl_client_cert', 'ssl_client_cert_chain'].flatMap((name) => text(name) ?? []);
  const [key, passphrase] = [text('ssl_client_cert_key'), text('ssl_client_cert_key_password')];
  const checksHost = settings.flag('ssl_verify_hostname') ?? true;
  const [username, password] = [text('username'), text('password')];
  const digest = settings.read('scram_mechanism', (name) =>
    name ? chosen(name, ['sha256', 'sha512'] as const) : undefined,
  );
  const saslNeedsTls = settings.flag('sasl_over_ssl') ?? true;
  // None of these goes into a migrated topology, so none is fixed there.
  for (const name of settings.findings.fixed) if (!fixedBefore.has(name)) settings.findings.fixed.delete(name);

  const hasSasl = Boolean(username || password);
  const hasTls = authorities.length + chain.length > 0 || key || trustsSystem || (hasSasl && saslNeedsTls);
  if (!hasTls && !hasSasl) return undefined;
  return {
    ...(hasTls && {
      tls: true,
      tlsCa: authorities.length === 0 ? undefined : [...authorities, ...(trustsSystem ? ['public'] : [])],
      tlsCert: chain.length === 0 ? undefined : chain,
      tlsKey: key,
      tlsPassphrase: passphrase,
      tlsSkipHostCheck: checksHost ? undefined : true,
    }),
    ...(hasSasl && { saslMechanism: digest && SCRAM[digest], saslUsername: username, saslPassword: password }),
  };
}

export function topicOf(text: string): string {
  if (isTopicName(text)) return text;
  throw new BadValue(`write ${TOPIC_RULE}.`);
}
