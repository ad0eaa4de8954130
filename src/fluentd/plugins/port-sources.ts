import { MAX_MESSAGE_BYTES } from '../../connectors/forward/limits.js';
import { MAX_BODY_BYTES } from '../../connectors/http/server-options.js';
import { call } from '../code/code.js';
import { callback, KEY } from '../code/expression.js';
import { chain, connected, type Link, link, pipe } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { Tags } from '../routing/tags.js';
import { parsingIn, syslogAtPort } from '../sections/parse.js';
import type { Settings } from '../settings.js';

export const forward: Plugin = (settings, { stateName, reemit }) => {
  settings.accept(
    /^(?:backlog|linger_timeout|send_keepalive_packet|blocking_timeout|deny_keepalive|chunk_size_warn_limit|skip_invalid_event|enable_field_size_limit)$/,
  );
  const [listening] = listeningIn(settings);
  const limit = settings.size('chunk_size_limit');
  const connector = call('forward', {
    ...listening,
    ...securityIn(settings),
    maxMessageBytes: limit && Math.min(limit, MAX_MESSAGE_BYTES),
  });
  const [tag, prefix] = [settings.live('tag'), settings.text('add_tag_prefix')];
  const links = chain(
    connected('from', connector, stateName()),
    tag && link('withTag', tag),
    prefix && pipe('tagPrefix', { add: prefix }),
    senderIn(settings),
  );
  return { links, end: reemit(() => Tags.exactly(tag).reprefix(undefined, prefix)) };
};

export const syslog: Plugin = (settings, { custom, stateName, reemit }) => {
  settings.require('tag');
  settings.accept(/^(?:frame_type|message_length_limit|blocking_timeout|send_keepalive_packet)$/);
  if (settings.flag('emit_unmatched_lines'))
    settings.warn('a line that does not parse is a dead letter here.', 'emit_unmatched_lines');
  if (!['\n', '\r\n', '\0'].includes(settings.text('delimiter') ?? '\n'))
    settings.refuse('messages end in a newline or a NUL here, or start with their length.', 'delimiter');
  const [listening, transport] = listeningIn(settings);
  const protocol = transport ?? settings.choice('protocol_type', ['udp', 'tcp']);
  const [tag, parsing] = [settings.text('tag'), parsingIn(settings, custom, syslogAtPort)];
  const connector = call('syslogServer', {
    ...listening,
    protocol: protocol === 'tcp' ? protocol : undefined,
    tag,
    format: parsing?.parser,
    severityField: settings.text('severity_key') ?? settings.text('priority_key'),
    facilityField: settings.text('facility_key'),
  });
  return {
    links: chain(connected('from', connector, stateName(), { time: parsing?.time }), senderIn(settings)),
    end: reemit(() => Tags.of([{ text: tag ?? '', open: true }])),
  };
};

/** The `http` source. */
export const http: Plugin = (settings, { custom, stateName, reemit }) => {
  settings.accept(
    /^(?:keepalive_timeout|backlog|blocking_timeout|respond_with_empty_img|use_204_response|dump_error_log)$/,
  );
  if (settings.accept(/^cors_allow_\w+$/)) settings.warn('requests from web pages are refused here.');
  const unknown = ['add_http_headers', 'add_query_params'].find((name) => settings.flag(name));
  if (unknown) settings.warn('of a request, only its body, its path and its sender are kept.', unknown);
  const [listening] = listeningIn(settings);
  const limit = settings.size('body_size_limit');
  const connector = call('httpServer', { ...listening, maxBodyBytes: limit && Math.min(limit, MAX_BODY_BYTES) });
  const hasParser = settings.child('parse') || (settings.text('format') ?? 'default') !== 'default';
  const parsing = hasParser ? parsingIn(settings, custom) : undefined;
  const prefix = settings.text('add_tag_prefix');
  const links = chain(
    connected('from', connector, stateName(settings.count('port')), {
      format: parsing?.parser,
      time: parsing?.time ?? { field: 'time', remove: true },
    }),
    prefix && pipe('tagPrefix', { add: prefix }),
    settings.flag('add_remote_addr') && pipe('setFields', { REMOTE_ADDR: callback(KEY) }),
  );
  return { links, end: reemit(() => Tags.ANY) };
};

function listeningIn(settings: Settings): [options: object, transport: string | undefined] {
  const transport = settings.child('transport');
  const kind = transport && (transport.section.argument || 'tcp');
  if (transport && !/^(?:tcp|udp|tls)$/.test(kind as string)) transport.refuse('write tcp, udp or tls.');
  transport?.accept(/^(?:linger_timeout|receive_buffer_size|version|(?:min|max)_version|ciphers)$/);
  const options = {
    port: settings.count('port'),
    bind: settings.live('bind'),
    tls: transport && kind === 'tls' ? serverTlsIn(transport) : undefined,
  };
  return [options, kind];
}

function serverTlsIn(transport: Settings): object {
  transport.require('cert_path', 'private_key_path');
  const [asksForCertificate, authority] = [transport.flag('client_cert_auth'), transport.live('ca_path')];
  if (asksForCertificate) transport.require('ca_path');
  if (transport.has('cert_verifier'))
    transport.refuse('no Ruby runs here. Let ca_path say whom to trust.', 'cert_verifier');
  transport.accept(/^insecure$/);
  return {
    certFile: transport.live('cert_path'),
    keyFile: transport.live('private_key_path'),
    passphrase: transport.live('private_key_passphrase'),
    clientCaFile: asksForCertificate ? authority : undefined,
  };
}

function securityIn(settings: Settings): object {
  const security = settings.child('security');
  if (!security) return {};
  security.require('shared_key');
  // To ignore these would let in senders that the configuration keeps out.
  if (security.accept(/^<client>$/) || security.flag('allow_anonymous_source') === false)
    security.refuse(
      'senders cannot be told apart by address here. Use a firewall or client certificates, and take <client> out.',
    );
  const users = security
    .children('user')
    .flatMap((user) => (user.require('username', 'password') ? [[user.text('username'), user.live('password')]] : []));
  return {
    sharedKey: security.live('shared_key'),
    hostname: security.live('self_hostname'),
    users: security.flag('user_auth') ? Object.fromEntries(users) : undefined,
  };
}

/** An event's key is its sender's address. */
function senderIn(settings: Settings): Link | undefined {
  const older = settings.flag('include_source_host') ? 'source_host' : undefined;
  const [address, host = older] = [
    settings.name('source_address_key'),
    settings.name('source_hostname_key') ?? settings.name('source_host_key'),
  ];
  settings.accept(/^resolve_hostname$/);
  if (host) settings.warn("names are not looked up, so the field for the sender's host holds its address.");
  const fields = [address, host].flatMap((name) => (name ? [[name, callback(KEY)]] : []));
  return fields.length > 0 ? pipe('setFields', Object.fromEntries(fields)) : undefined;
}
