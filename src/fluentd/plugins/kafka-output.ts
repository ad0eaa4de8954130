import { type Code, call } from '../code/code.js';
import {
  asText,
  callback,
  constant,
  type Expression,
  field,
  objectOf,
  orElse,
  plain,
  TAG,
  template,
  valueOrCallback,
} from '../code/expression.js';
import { chain, type Link, link, pipe } from '../flow.js';
import type { Context, Plugin } from '../plugin.js';
import { formatterIn } from '../sections/format.js';
import { injectionIn } from '../sections/inject.js';
import { timeFormat } from '../sections/time.js';
import { checkedPath, type Settings } from '../settings.js';
import { connect, topicOf } from './kafka-connection.js';
import { chunkKeys } from './placeholders.js';

/** The older outputs, `kafka` and `kafka_buffered`, always look into the record for a topic and a partition key. */
export const kafkaOutput =
  (isOlder: boolean): Plugin =>
  (settings, context) => {
    connect(settings, context);
    if (settings.accept(/^zookeeper(?:_path)?$/) && settings.text('zookeeper') && !settings.has('brokers'))
      settings.refuse('brokers are not looked up in ZooKeeper. Name them in "brokers".', 'zookeeper');
    const [topicKey = 'topic', messageKey = 'message_key', partitionKey = 'partition_key', partition = 'partition'] = [
      'topic_key',
      'message_key_key',
      'partition_key_key',
      'partition_key',
    ].map((name) => settings.name(name));
    const topic = destinationIn(settings, topicKey, isOlder);
    if (settings.accept(/^(?:default_partition|partition_key)$/))
      settings.warn('records are partitioned by their key alone.');
    const [defaultKey, defaultPartitionKey] = [
      settings.live('default_message_key'),
      settings.live('default_partition_key'),
    ];
    const keys = [
      field(messageKey),
      defaultKey ? constant(defaultKey) : [],
      settings.has('partition_key_key') || isOlder ? field(partitionKey) : [],
      defaultPartitionKey ? constant(defaultPartitionKey) : [],
    ].flat();
    const headers = {
      ...mapped(settings.pairs('headers'), constant),
      ...mapped(settings.pairs('headers_from_record', checkedPath), (path) => asText(field(path))),
    };
    const excluded = [
      ...Object.entries({
        topic_key: topicKey,
        message_key: messageKey,
        partition_key: partitionKey,
        partition,
      }).flatMap(([what, name]) => (settings.flag(`exclude_${what}`) ? name : [])),
      ...(settings.list('exclude_fields', checkedPath) ?? []),
    ];
    const part = settings.path('record_key');
    // The topic must be worked out while the record is whole, and the tag can carry it.
    const carries = topic.uses.includes('record') && (part !== undefined || excluded.length > 0);
    const links = chain(
      ...injectionIn(settings),
      isOlder && olderInjectionIn(settings),
      link(
        'withKey',
        keys.length === 1 ? messageKey : callback(keys.reduceRight((rest, first) => orElse(first, rest))),
      ),
      Object.keys(headers).length > 0 && link('withHeaders', valueOrCallback(objectOf(Object.entries(headers)))),
      carries && link('withTag', callback(topic)),
      excluded.length > 0 && pipe('removeFields', excluded),
      part && link('map', callback(field(part))),
      link('to', valueOrCallback(carries ? TAG : topic), {
        format: isOlder ? dataTypeIn(settings, context) : formatterIn(settings, context.custom),
      }),
    );
    return { links };
  };

function olderInjectionIn(settings: Settings): Link | undefined {
  const format = settings.read('time_format', timeFormat) ?? 'seconds';
  const options = {
    time: settings.flag('output_include_time') ? { field: 'time', format } : undefined,
    tag: settings.flag('output_include_tag') ? 'tag' : undefined,
  };
  return options.time || options.tag ? pipe('inject', options) : undefined;
}

function dataTypeIn(settings: Settings, { custom }: Context): Code | undefined {
  const [, names] = /^attr:(.*)$/.exec(settings.text('output_data_type') ?? '') ?? [];
  if (names === undefined) return formatterIn(settings, custom, 'json', 'output_data_type');
  const included = ['tag', 'time'].filter((name) => settings.flag(`output_include_${name}`));
  const separator = settings.text('field_separator') ?? '';
  return call('tsv', {
    columns: [...included, ...(names.match(/[^,\s]+/g) ?? [])].map(plain),
    delimiter: /space/i.test(separator)
      ? ' '
      : /comma/i.test(separator)
        ? ','
        : /soh/i.test(separator)
          ? '\x01'
          : undefined,
  });
}

function mapped(pairs: Record<string, string> = {}, convert: (text: string) => Expression): Record<string, Expression> {
  return Object.fromEntries(Object.entries(pairs).map(([name, text]) => [name, convert(text)]));
}

function destinationIn(settings: Settings, topicKey: string, alwaysLooks: boolean): Expression<string> {
  const fallback = settings.live('default_topic');
  if (typeof fallback === 'string') settings.read('default_topic', topicOf);
  const parts = settings
    .pieces('topic')
    .flatMap((piece) => (typeof piece === 'string' ? chunkKeys(piece) : constant(piece)));
  if (settings.has('topic')) return template(parts);
  // Fluentd looks into the record only for a key of its buffer, which by default is "topic".
  const bufferKeys = settings.section.sections.find(({ name }) => name === 'buffer')?.argument || 'topic';
  const otherwise = fallback ? constant(fallback) : TAG;
  const looks = alwaysLooks || settings.has('topic_key') || bufferKeys.split(/\s*,\s*/).includes(topicKey);
  return asText(looks ? orElse(field(topicKey), otherwise) : otherwise);
}
