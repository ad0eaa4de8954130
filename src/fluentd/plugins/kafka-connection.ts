import { parseAddress } from '../../kafka/client/address.js';
import { isTopicName, TOPIC_RULE } from '../../topology/topics.js';
import type { Context } from '../plugin.js';
import { BadValue } from '../problems.js';
import type { Settings } from '../settings.js';

const TUNING = new RegExp(
  '^(?:client_id|interval|(?:max|min)_bytes|max_wait_time|\\w+_timeout|offset_commit_\\w+|fetcher_max_queue_size|' +
    'refresh_topic_interval|retry_emit_limit|retry_wait_seconds|get_kafka_client_log|idempotent|required_acks|' +
    'max_send_retries|max_send_limit_bytes|compression_codec|share_producer|resolve_seed_brokers|ignore_exceptions|' +
    'exception_backup|discard_kafka_delivery_failed|use_event_time|use_default_for_unknown_topic|kafka_agg_max_\\w+|' +
    'partitioner_hash_function|active_support_notification_regex|sasl_over_ssl|ssl_verify_hostname)$',
);
const SECURITY = /^(?:ssl_c\w+|username|password|scram_mechanism|principal|keytab|sasl_aws\w+)$/;

/** Reads what the source and the output have in common. */
export function connect(settings: Settings, { usesKafka }: Context, group?: string): void {
  if (settings.accept(TUNING))
    settings.note("The Kafka client's tuning is no longer needed: every write is in a transaction.");
  const secured = settings.names.find(
    (name) => SECURITY.test(name) && !/^(?:false|no|)$/.test(settings.text(name) ?? ''),
  );
  if (secured) settings.refuse('connections to Kafka are plain text. Use a listener with no TLS or SASL.', secured);
  const brokers = settings.list('brokers', (text) => {
    const address = text.replace(/^kafka:\/\//, '').replace(/^[^:]+$/, '$&:9092');
    if (parseAddress(address)) return address;
    throw new BadValue('write HOST:PORT, or several with commas between them.');
  });
  const [host, port = 9092] = [settings.text('host'), settings.count('port')];
  usesKafka(brokers ?? (host ? [`${host}:${port}`] : undefined), group);
}

export function topicOf(text: string): string {
  if (isTopicName(text)) return text;
  throw new BadValue(`write ${TOPIC_RULE}.`);
}
