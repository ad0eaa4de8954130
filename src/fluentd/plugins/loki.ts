import { call } from '../code/code.js';
import { callback, constant, plain } from '../code/expression.js';
import { connected } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { withPlaceholders } from '../sections/buffer.js';
import {
  given,
  headersIn,
  limitsIn,
  passwordIn,
  plainText,
  refuseFlags,
  some,
  tlsIn,
} from '../sections/destination.js';
import { checkedPath } from '../settings.js';

/** Grafana's `loki` output. */
export const loki: Plugin = (settings, { stateName }) => {
  settings.require('url');
  settings.accept(/^(?:include_thread_label|compress|ciphers|min_version)$/);
  refuseFlags(settings, {
    extract_kubernetes_labels: 'Name each label in <label>, as in: app $.kubernetes.labels.app',
  });
  const fromRecord = [
    ...(settings.list('label_keys') ?? []).map((name) => [name, plain(name)] as const),
    ...settings
      .children('label')
      .flatMap((label) =>
        label.names.map((name) => [name, label.read(name, (text) => checkedPath(text || name)) ?? name] as const),
      ),
  ];
  // A name is a template, so text that could be taken for one goes into a function.
  const fixed = settings.pairs('extra_labels', (text) => (/^$|[%{]/.test(text) ? callback(constant(text)) : text));
  const labels = Object.fromEntries([
    ...Object.entries(fixed ?? {}),
    ...fromRecord.map(([name, path]) => [
      name,
      /^\$[.[]/.test(path) ? `{${path}}` : withPlaceholders(`\${${path}}`).replace(/^\{tag\}$/, '{$.tag}'),
    ]),
  ]);
  const without = [...(settings.list('remove_keys', checkedPath) ?? []), ...fromRecord.map(([, path]) => path)];
  const format = call(settings.choice('line_format', ['json', 'key_value']) === 'json' ? 'json' : 'logfmt');
  const changes = some({
    without: without.length > 0 ? without : undefined,
    dropSingleKey: settings.flag('drop_single_key') || undefined,
  });
  const [url, tokenFile] = [settings.live('url'), given(settings, 'bearer_token_file')];
  const tls = tlsIn(settings, ['ca_cert', 'cert', 'key'], !settings.flag('insecure_tls'));
  const connector = call('loki', {
    url,
    auth: passwordIn(settings) ?? (tokenFile && { tokenFile }),
    tls: plainText(url).startsWith('https:') ? tls : undefined,
    headers: headersIn(settings, 'custom_headers'),
    tenant: settings.read('tenant', withPlaceholders) || undefined,
    labels: some(labels),
    format: changes ? call('lokiLine', format, changes) : format,
    idField: false,
    ...limitsIn(settings, 1024 * 1024),
  });
  return { links: [connected('to', connector, stateName())] };
};
