import { call } from '../code/code.js';
import { connected } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { BadValue } from '../problems.js';
import { sliceZoneIn, withPlaceholders } from '../sections/buffer.js';
import { given, headersIn, limitsIn, passwordIn, plainText, tlsIn } from '../sections/destination.js';
import { formatterIn } from '../sections/format.js';
import { injectionIn } from '../sections/inject.js';
import { duration } from '../sections/time.js';
import type { Settings } from '../settings.js';

// Fluentd's own two outputs to other servers. As there, records go as they are, with no id added.

/** The `http` output. */
export const httpOutput: Plugin = (settings, { custom, stateName }) => {
  settings.require('endpoint');
  settings.accept(
    /^(?:(?:open|ssl)_timeout|tls_(?:version|ciphers)|reuse_connections|error_response_as_unrecoverable|retryable_response_codes)$/,
  );
  if (settings.accept(/^headers_from_placeholders$/))
    settings.refuse('headers are the same for every request. Use "headers".', 'headers_from_placeholders');
  const endpoint = settings.live('endpoint');
  const tls = tlsIn(
    settings,
    ['tls_ca_cert_path', 'tls_client_cert_path', 'tls_private_key_path', 'tls_private_key_passphrase'],
    settings.choice('tls_verify_mode', ['none', 'peer']) !== 'none',
  );
  const connector = call('http', {
    ...(/\$\{|%[YmdHM](?![\da-f])/i.test(plainText(endpoint))
      ? settings.read('endpoint', splitEndpoint)
      : { url: endpoint }),
    zone: sliceZoneIn(settings),
    method: settings.choice('http_method', ['post', 'put']) === 'put' ? 'PUT' : undefined,
    format: formatterIn(settings, custom),
    array: settings.flag('json_array') || undefined,
    headers: headersIn(settings, 'headers', { 'content-type': given(settings, 'content_type') }),
    auth: authIn(settings.child('auth')),
    tls: plainText(endpoint).startsWith('https:') ? tls : undefined,
    proxy: given(settings, 'proxy'),
    gzip: settings.choice('compress', ['text', 'gzip']) === 'gzip' || undefined,
    timeout: duration(settings.time('read_timeout') || undefined),
    idField: false,
    ...limitsIn(settings),
  });
  return { links: [...injectionIn(settings), connected('to', connector, stateName())] };
};

function splitEndpoint(text: string): object {
  const [, url, path = ''] = /^(\w+:\/\/[^/${]*)(\/.*)$/s.exec(text) ?? [];
  if (url) return { url, path: withPlaceholders(path) };
  throw new BadValue('an event cannot choose the host. Keep placeholders to the path.');
}

function authIn(auth: Settings | undefined): object | undefined {
  if (!auth) return undefined;
  if (auth.choice('method', ['basic', 'aws_sigv4']) !== 'aws_sigv4') return passwordIn(auth);
  auth.require('aws_service', 'aws_region');
  if (auth.has('aws_role_arn'))
    auth.refuse("roles come from the environment here. Set AWS_ROLE_ARN for Amazon's SDK.", 'aws_role_arn');
  return { aws: { region: auth.live('aws_region'), service: auth.live('aws_service') } };
}

/** The `forward` output. Standbys come last among its servers. */
export const forwardOutput: Plugin = (settings, { stateName }) => {
  settings.accept(
    /^(?:require_ack_response|heartbeat_\w+|(?:send|connect|hard|keepalive)_timeout|keepalive|recover_wait|phi_\w+|expire_dns_cache|dns_round_robin|ignore_network_errors_at_startup|verify_connection_at_startup|time_as_integer|tls_(?:version|ciphers|allow_self_signed_cert))$/,
  );
  if (settings.accept(/^<service_discovery>$/))
    settings.refuse('servers are not discovered. Name each in a <server> section.');
  const sections = settings.children('server');
  // The oldest form has one server, in the section itself.
  const all = sections.length > 0 ? sections : [settings];
  const servers = all.toSorted((a, b) => Number(a.flag('standby') ?? false) - Number(b.flag('standby') ?? false));
  const [first, ...others] = servers as [Settings, ...Settings[]];
  for (const server of all) {
    server.require('host');
    server.accept(/^(?:name|weight|standby)$/);
  }
  const secretsOf = ({ section }: Settings): string =>
    ['shared_key', 'username', 'password'].map((name) => section.params.get(name)?.text).join('\n');
  for (const other of others.filter((each) => secretsOf(each) !== secretsOf(first)))
    other.refuse('all servers must share one key and one user.');
  for (const other of others) other.accept(/^(?:shared_key|username|password)$/);
  if (others.some((each) => !each.flag('standby')))
    settings.note('A forward output keeps to one server until that fails, and does not spread its load.');
  const security = settings.child('security');
  const tls = tlsIn(
    settings,
    [
      settings.has('tls_cert_path') ? 'tls_cert_path' : 'tls_ca_cert_path',
      'tls_client_cert_path',
      'tls_client_private_key_path',
      'tls_client_private_key_passphrase',
    ],
    !settings.flag('tls_insecure_mode'),
  );
  if (settings.flag('tls_verify_hostname') === false && !settings.flag('tls_insecure_mode'))
    settings.warn('a certificate must name its server here.', 'tls_verify_hostname');
  const addresses = servers.map((server) => ({ host: server.live('host'), port: server.count('port') }));
  const usualKey = security && given(security, 'shared_key');
  const sharedKey = given(first, 'shared_key') ?? usualKey;
  const connector = call('forwardTo', {
    ...(others.length > 0 ? { servers: addresses } : addresses[0]),
    tls: settings.choice('transport', ['tcp', 'tls']) === 'tls' ? (tls ?? true) : undefined,
    sharedKey,
    hostname: security && given(security, 'self_hostname'),
    ...passwordIn(first),
    gzip: /gzip|zstd/.test(settings.choice('compress', ['text', 'gzip', 'zstd']) ?? '') || undefined,
    timeout: duration(settings.time('ack_response_timeout') || undefined),
    idField: false,
    ...limitsIn(settings),
  });
  return { links: [connected('to', connector, stateName())] };
};
