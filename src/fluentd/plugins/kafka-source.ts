import { call, named, ts } from '../code/code.js';
import { callback, expression, field, KEY, orElse, type Text, template, valueOrCallback } from '../code/expression.js';
import { chain, link, pipe } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { Tags } from '../routing/tags.js';
import { delimitedPattern } from '../ruby-regexp.js';
import { parsingIn } from '../sections/parse.js';
import { timeFormat } from '../sections/time.js';
import type { Settings } from '../settings.js';
import { connect, topicOf } from './kafka-connection.js';

const TOPIC = expression(ts`${named('origin')}.topic`, (_, { origin }) => origin.topic, true);
const WITH_HEADERS = expression(ts`{ ...${named('record')}, ...${named('headers')} }`, (record, { headers }) => ({
  ...record,
  ...headers,
}));

/** Serves `kafka` and `kafka_group` alike. */
export const kafkaSource: Plugin = (settings, context) => {
  connect(settings, context, settings.text('consumer_group'));
  const topics = topicsIn(settings);
  if (settings.accept(/^(?:partition|offset_zookeeper|offset_zk_root_node)$/))
    settings.warn('every partition is read, and the group keeps the offsets.');
  const offset = settings.choice('offset', ['-1', '-2', '0']);
  const byRecord =
    settings.choice('time_source', ['now', 'kafka', 'record']) === 'record' || settings.flag('use_record_time');
  const time = { field: settings.name('record_time_key') ?? 'time', format: settings.read('time_format', timeFormat) };
  const format = settings.child('parse') ? undefined : (settings.text('format') ?? 'json');
  const messageKey = settings.name('message_key');
  const parsing = format === 'json' || format === 'text' ? undefined : parsingIn(settings, context.custom);
  const options = {
    format: parsing?.parser ?? (format === 'text' && messageKey ? call('text', { field: messageKey }) : format),
    time: byRecord ? time : parsing?.time,
    start: settings.flag('start_from_beginning') === false || offset === '-1' ? 'end' : undefined,
  };

  const [prefix, suffix] = [settings.text('add_prefix'), settings.text('add_suffix')];
  const tagKey = settings.name('record_tag_key') ?? 'tag';
  const fromRecord = settings.choice('tag_source', ['topic', 'record']) === 'record';
  const [only, other] = topics;
  const base = fromRecord ? orElse(field(tagKey), TOPIC) : typeof only === 'string' && !other ? only : TOPIC;
  const [before, after] = [prefix ? `${prefix}.` : '', suffix ? `.${suffix}` : ''];
  const shapes = topics.map((topic) =>
    typeof topic === 'string' && !fromRecord
      ? { text: before + topic + after, open: false }
      : { text: before, open: true },
  );
  const keyField = settings.name('kafka_message_key');
  const added = {
    ...(keyField && { [keyField]: callback(KEY) }),
    ...(settings.flag('add_offset_in_record') && ORIGIN_FIELDS),
  };
  const links = chain(
    link('from', other ? topics : only, options),
    link('withTag', valueOrCallback(template([before, base, after]))),
    Object.keys(added).length > 0 && pipe('setFields', added),
    settings.flag('add_headers') && link('map', callback(WITH_HEADERS)),
  );
  return { links, end: context.reemit(() => Tags.of(shapes)) };
};

const ORIGIN_FIELDS = {
  kafka_topic: callback(TOPIC),
  kafka_partition: callback(expression(ts`${named('origin')}.partition`, (_, { origin }) => origin.partition)),
  kafka_offset: callback(expression(ts`${named('origin')}.offset`, (_, { origin }) => origin.offset)),
};

function topicsIn(settings: Settings): (Text | RegExp)[] {
  const listed = settings.children('topic').flatMap((each) => {
    each.accept(/^(?:partition|offset)$/);
    return each.require('topic') ? (each.read('topic', topicOf) ?? []) : [];
  });
  if (listed.length > 0 || !settings.require('topics')) return listed;
  return (
    settings.list('topics', (text) => (text.startsWith('/') ? delimitedPattern(text).regexp : topicOf(text))) ?? []
  );
}
