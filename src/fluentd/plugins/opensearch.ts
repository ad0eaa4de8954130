import { call } from '../code/code.js';
import {
  asText,
  callback,
  type Expression,
  field,
  KEY,
  orElse,
  plain,
  type Text,
  template,
  valueOrCallback,
} from '../code/expression.js';
import { chain, connected, type Link, link, NEXT, pipe } from '../flow.js';
import type { Context, Plugin } from '../plugin.js';
import { BadValue } from '../problems.js';
import { eventTime } from '../ruby/methods.js';
import { recordScope } from '../ruby/scopes.js';
import { invoke, stringTerm } from '../ruby/term.js';
import { bufferIn, withPlaceholders } from '../sections/buffer.js';
import {
  awsKeysIn,
  concatenated,
  given,
  headersIn,
  inBase64,
  limitsIn,
  passwordIn,
  plainText,
  refuseFlags,
  tlsIn,
} from '../sections/destination.js';
import { injectionIn } from '../sections/inject.js';
import { duration, timeFormat } from '../sections/time.js';
import { checkedPath, type Settings } from '../settings.js';
import { chunkKeys } from './placeholders.js';
import { rubyValue } from './record-ruby.js';

/** These tune Ruby's client, its logging and its retries, or speak of mapping types, which are gone. */
const NO_EFFECT = new RegExp(
  '^(?:(?:target_|suppress_)?type_(?:name|key)|reload_\\w+|resurrect_after|reconnect_on_error|sniffer_class_name|selector_class_name|' +
    'ssl_(?:min_|max_)?version|http_backend\\w*|prefer_oj_serializer|log_[eo]s_400_reason|with_transporter_log|content_type|' +
    '(?:verify_[eo]s|default_\\w+search)_version\\w*|(?:max_retry|fail_on)_\\w+|validate_client_version|compression_level|' +
    'bulk_message_request_threshold|time_precision|time_parse_error_tag|emit_error_\\w+|retry_tag|ignore_exceptions|' +
    'exception_backup|unrecoverable_\\w+|include_index_in_url|suppress_doc_wrap|utc_index|catch_transport_exception_on_retry|' +
    'application_name|index_date_pattern|index_separator|index_prefix|deflector_alias|ilm_\\w+|use_legacy_template|template_overwrite)$',
);
const SET_UP = /^(?:template_(?:name|file)|templates|customize_template|data_stream_(?:template|ilm)_\w+)$/;

/** `dynamic` has Ruby in its names, and `stream` writes to a data stream. */
export const openSearch =
  (kind: 'plain' | 'dynamic' | 'stream'): Plugin =>
  (settings, context) => {
    settings.accept(NO_EFFECT);
    const setUp = settings.names.find((name) => SET_UP.test(name) && settings.text(name)?.replace('{}', ''));
    if (setUp)
      settings.warn('no templates or policies are installed. Those that the cluster has go on working.', setUp);
    const unused = ['routing_key', 'parent_key'].find((name) => settings.text(name));
    if (unused) settings.refuse('documents are routed by their ids alone. Take it out.', unused);
    refuseFlags(settings, {
      rollover_index: 'Set the alias up in the cluster, and name it in index_name.',
      enable_ilm: 'Set the policy and its alias up in the cluster, and name that in index_name.',
      flatten_hashes: 'Flatten the record in a filter, or in an ingest pipeline.',
    });
    const hasDate = kind !== 'stream' && settings.flag('logstash_format');
    const isStamped = settings.flag('include_timestamp') || hasDate || kind === 'stream';
    const timeKey = settings.name('time_key');
    const format = settings.read('time_key_format', timeFormat) ?? ['auto', 'milliseconds'];
    const omitsStamp = settings.flag('time_key_exclude_timestamp') && timeKey;
    const idKey = settings.text('id_key') ? settings.path('id_key') : undefined;
    const targetKey = settings.read('target_index_key', dotted);
    const removed = [...(settings.list('remove_keys', plain) ?? []), ...(targetKey ? [targetKey] : [])];
    const creates = settings.choice('write_operation', ['index', 'create']) === 'create';
    const [index, indexing] = indexIn(settings, context, { kind, hasDate, targetKey, isCut: removed.length > 0 });
    const connector = call('openSearch', {
      ...connectionIn(settings),
      index,
      zone: hasDate ? undefined : bufferIn(settings)?.text('timekey_zone'),
      timeField: isStamped && !omitsStamp ? undefined : false,
      // The key carries it, since its field is mostly among those that are removed.
      id: idKey && callback(KEY),
      overwrite: idKey && !creates && kind !== 'stream' ? true : undefined,
      pipeline: given(settings, 'pipeline'),
      ...limitsIn(settings),
    });
    const links = chain(
      ...tagging(settings),
      isStamped && timeKey && link('withTime', timeKey, { format, optional: true }),
      hasDate &&
        link('withTime', '@timestamp', {
          format: settings.has('time_key_format') ? [format, 'auto'] : format,
          optional: true,
        }),
      idKey && link('withKey', idKey),
      indexing,
      removed.length > 0 && pipe('removeFields', removed),
      connected('to', connector, context.stateName()),
    );
    return { links };
  };

/** Its random ids guard against repeats, as every event's own id does here. */
export const generatedId: Plugin = (settings) => {
  settings.accept(/^(?:hash_id_key|hash_type|separator|record_keys|include_\w+_in_seed|use_entire_record)$/);
  refuseFlags(settings, { use_record_as_seed: 'Make the id with Digest::SHA256.hexdigest in a record_transformer.' });
  settings.note('Ids need not be generated: each document gets the id of its event.');
  return { links: [], end: NEXT };
};

/** `time_key` means something else here than it does to other outputs. */
function tagging(settings: Settings): Link[] {
  const tag = settings.name('tag_key') ?? 'tag';
  return chain(
    ...(settings.child('inject') ? injectionIn(settings) : []),
    settings.flag('include_tag_key') && pipe('inject', { tag }),
  );
}

function dotted(text: string): string | undefined {
  return text === ''
    ? undefined
    : text.includes('.') && !text.startsWith('$')
      ? checkedPath(`$.${text}`)
      : checkedPath(text);
}

interface Naming {
  readonly kind: 'plain' | 'dynamic' | 'stream';
  readonly hasDate: boolean | undefined;
  readonly targetKey: string | undefined;
  /** Whether fields are removed before the sink. */
  readonly isCut: boolean;
}

/** The sink's `index`. If a template cannot say it, a step before puts the name into the tag. */
function indexIn(settings: Settings, { env }: Context, { kind, hasDate, targetKey, isCut }: Naming): [string, Link?] {
  settings.accept(/^(?:index_name|logstash_(?:prefix|prefix_separator|dateformat))$/);
  if (kind === 'stream') settings.require('data_stream_name');
  const param = kind === 'stream' ? 'data_stream_name' : hasDate ? 'logstash_prefix' : 'index_name';
  const name = settings.text(param) || (hasDate ? 'logstash' : 'fluentd');
  const date = hasDate
    ? (settings.text('logstash_prefix_separator') ?? '-') + (settings.text('logstash_dateformat') || '%Y.%m.%d')
    : '';
  const isRuby = kind === 'dynamic' && name.includes('${');
  if (!isRuby && !targetKey && !(isCut && /\$\{(?!tag)/.test(name))) {
    const own = settings.read(param, () => withPlaceholders(name)) ?? name;
    return [
      (own + date).replace(/%[-_^\d:]*.|\{[^}]*\}|[^%{]+/g, (piece) =>
        /^[%{]/.test(piece) ? piece : piece.toLowerCase(),
      ),
    ];
  }
  const stamped = (text: string): string | Expression =>
    text.includes('%') ? invoke('strftime', [eventTime('timeOf'), stringTerm(text)], 'string') : text;
  const dialect = { scope: recordScope(env, 'record_transformer'), quotes: ['"', '"'], subject: 'its Ruby' } as const;
  const start = isRuby
    ? [settings.read(param, (text) => rubyValue(text, false, dialect)) ?? '']
    : chunkKeys(name).map((piece) => (typeof piece === 'string' ? stamped(piece) : piece));
  const usual = template([...start, stamped(date)]);
  return ['{tag}', link('withTag', valueOrCallback(targetKey ? asText(orElse(field(targetKey), usual)) : usual))];
}

function connectionIn(settings: Settings): object {
  const amazon = settings.child('endpoint');
  const urls = amazon?.require('url') ? [amazon.live('url') as Text] : urlsIn(settings);
  const tls = tlsIn(
    settings,
    ['ca_file', 'client_cert', 'client_key', 'client_key_pass'],
    settings.flag('ssl_verify') ?? true,
  );
  const [apiKey, cloudUser, password] = [
    given(settings, 'api_key'),
    given(settings, 'cloud_auth'),
    passwordIn(settings, 'user'),
  ];
  const timeout = settings.time('request_timeout');
  return {
    url: urls.length === 1 ? urls[0] : urls,
    auth: amazon ? { aws: awsIn(amazon, settings) } : apiKey ? { apiKey: inBase64(apiKey) } : password,
    tls: urls.every((url) => /^https:/i.test(plainText(url))) ? tls : undefined,
    headers: headersIn(settings, 'custom_headers', {
      authorization: cloudUser && concatenated('Basic ', inBase64(cloudUser)),
    }),
    // A shorter one only makes a busy cluster get each batch again.
    timeout: timeout && timeout > 60_000 ? duration(timeout) : undefined,
  };
}

function urlsIn(settings: Settings): Text[] {
  const [scheme = 'http', host = 'localhost', port = '9200', path = ''] = ['scheme', 'host', 'port', 'path'].map(
    (name) => given(settings, name),
  );
  if (!/^\d{1,5}$/.test(plainText(port))) settings.refuse('write a number, such as 9200.', 'port');
  const cloud = settings.read('cloud_id', (text) => {
    const [, domain, port = '', id] =
      /^([^$:]+)(:\d+)?\$([^$]+)/.exec(Buffer.from(text.replace(/^.*:/, ''), 'base64').toString()) ?? [];
    if (text && !id) throw new BadValue('copy it whole from the deployment, or give "host".');
    return id && `https://${id}.${domain}${port}`;
  });
  const hosts = settings.list('hosts', (each) =>
    each.includes('://')
      ? each.replace(/%\{([^}]*)\}/g, (_, part: string) => encodeURIComponent(part))
      : concatenated(scheme, '://', each, ...(/:\d+$/.test(each) ? [] : [':', port]), path),
  );
  if (cloud || hosts?.length) return cloud ? [cloud] : (hosts as Text[]);
  return [plainText(host).includes('://') ? host : concatenated(scheme, '://', host, ':', port, path)];
}

function awsIn(endpoint: Settings, outer: Settings): object {
  endpoint.accept(
    /^(?:refresh_credentials_interval|ecs_container_credentials_relative_uri|assume_role_session_name|sts_credentials_region)$/,
  );
  const role = ['assume_role_arn', 'assume_role_web_identity_token_file'].find((name) => endpoint.text(name));
  if (role)
    endpoint.refuse(
      "roles come from the environment here. Set AWS_ROLE_ARN or AWS_PROFILE for Amazon's SDK, and take it out.",
      role,
    );
  return {
    region: given(endpoint, 'region') ?? 'us-east-1',
    service: given(endpoint, 'aws_service_name') ?? given(outer, 'aws_service_name'),
    credentials: awsKeysIn(endpoint, 'access_key_id', 'secret_access_key'),
  };
}
