import { call } from '../code/code.js';
import { link, NEXT } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { BadValue } from '../problems.js';
import { delimitedPattern, rubyPattern } from '../ruby-regexp.js';
import { given, refuseFlags, tlsIn } from '../sections/destination.js';
import { duration } from '../sections/time.js';

const SKIPS = {
  skip_labels: ['labels', 'namespace_labels'],
  skip_pod_labels: ['labels'],
  skip_namespace_labels: ['namespace_labels'],
  skip_container_metadata: ['container_image'],
  skip_master_url: ['master_url'],
  skip_namespace_metadata: ['namespace_id'],
};

/** The `kubernetes_metadata` filter. */
export const kubernetesMetadata: Plugin = (settings) => {
  settings.accept(
    /^(?:apiVersion|stats_interval|watch_retry_\w+|(?:open|read)_timeout|ssl_partial_chain|allow_orphans|orphaned_namespace_\w+|container_name_to_kubernetes_regexp|include_namespace_id|preserve_json_log)$/,
  );
  refuseFlags(settings, { merge_json_log: 'Put a parser filter after this one.' });
  if (settings.text('use_journal') === 'true')
    settings.refuse("the journal's fields are not read. Tail the containers' files.", 'use_journal');
  const annotations = settings.list('annotation_match', (text) => rubyPattern(text).regexp);
  const without = new Set(Object.entries(SKIPS).flatMap(([name, fields]) => (settings.flag(name) ? fields : [])));
  const [dotsAs = '_', lifetime, size] = [
    settings.text('de_dot_separator'),
    settings.read('cache_ttl', Number),
    settings.count('cache_size'),
  ];
  // With a watch, Fluentd's cache follows changes at once, so the look-up's shorter default is nearer to it.
  const watches = settings.flag('watch') ?? true;
  const operator = call('kubernetesMetadata', {
    url: given(settings, 'kubernetes_url'),
    tokenFile: given(settings, 'bearer_token_file'),
    tls: tlsIn(settings, ['ca_file', 'client_cert', 'client_key'], settings.flag('verify_ssl') ?? true),
    secretFolder: given(settings, 'secret_dir'),
    tagPattern: settings.read('tag_to_kubernetes_name_regexp', tagPattern),
    annotations: annotations?.length ? annotations : undefined,
    dotsAs: settings.flag('de_dot') ? dotsAs : undefined,
    without: without.size > 0 ? [...without] : undefined,
    trustRecord: settings.flag('lookup_from_k8s_field') === false ? false : undefined,
    ttl: lifetime && lifetime > 0 && (!watches || lifetime < 300) ? duration(1000 * lifetime) : undefined,
    maxKeys: size && size > 10_000 ? size : undefined,
  });
  return { links: [link('pipe', operator)], end: NEXT };
};

function tagPattern(text: string): RegExp {
  const { regexp, names } = delimitedPattern(text);
  const missing = ['pod_name', 'namespace', 'container_name'].find((name) => !names.has(name));
  if (missing) throw new BadValue(`it has no group "${missing}". Add one.`);
  if ([...names].some(([own, ruby]) => own !== ruby))
    throw new BadValue(
      'a name stands for several groups. The default reads both /var/log/containers and /var/log/pods.',
    );
  return regexp;
}
