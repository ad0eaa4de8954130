import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { codeOf, MillraceError, messageOf } from '../../errors.js';
import type { Channel, Security } from '../client/channel.js';
import { SaslHandshake, UNSUPPORTED_SASL_MECHANISM } from './sasl-apis.js';

// Tells a mistake in the settings from an outage. Only firm evidence counts: whatever is in doubt is waited out.

const CERTIFICATE_ALERT = /alert (?:unknown ca|(?:bad|unsupported) certificate|certificate \w+)/;

/** OpenSSL's own words, without the codes and source files around them. */
export function reasonOf(error: unknown): string {
  const message = messageOf(error);
  return /error:[\dA-F]{8}:[^:]*:[^:]*:([^:\n]+)/.exec(message)?.[1] ?? message.trim();
}

/** For a socket's error. */
export function tlsFault(broker: string, socket: Socket, error: Error): MillraceError | undefined {
  if (!(socket instanceof TLSSocket)) return undefined;
  const reason = reasonOf(error);
  if (codeOf(error) === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    const { cert } = error as { cert?: { subjectaltname?: string } };
    return new MillraceError(
      'WRONG_HOST',
      `The certificate of the broker at ${broker} is for ${cert?.subjectaltname ?? 'another host'}. ` +
        "Use that name in --brokers and in the broker's advertised.listeners, or give --tls-skip-host-check.",
    );
  }
  if (socket.authorizationError) {
    const remedy = /^CERT_(?:HAS_EXPIRED|NOT_YET_VALID)$/.test(codeOf(error) ?? '')
      ? "Have it renewed, or check this machine's clock."
      : 'Give the certificate of its authority with --tls-ca.';
    return new MillraceError(
      'UNTRUSTED_BROKER',
      `The certificate of the broker at ${broker} is not trusted (${reason}). ${remedy}`,
    );
  }
  if (CERTIFICATE_ALERT.test(reason)) {
    return new MillraceError(
      'CLIENT_CERTIFICATE',
      `The broker at ${broker} wants a client certificate that it trusts (${reason}). ` +
        'Give one that is in date, and from an authority that the broker knows, with --tls-cert and --tls-key.',
    );
  }
  return undefined;
}

/** For the first bytes on a plain socket. As the size of one of Kafka's answers, a TLS alert would mean 350 MB. */
export function expectedTls(broker: string, bytes: Buffer): MillraceError | undefined {
  if (bytes.toString('hex', 0, 2) !== '1503') return undefined;
  return new MillraceError(
    'WRONG_PROTOCOL',
    `The broker at ${broker} expects TLS on this port. Give --tls, and --tls-ca if its authority is a private one.`,
  );
}

/**
 * A port with no TLS hangs up on a TLS greeting, and one with SASL hangs up on a client with none, just as a dying
 * broker would. So this asks again in another way, with no credentials.
 */
export async function explainHangUp(
  { tls, logIn }: Security,
  hasAnswered: boolean,
  open: (security: Security) => Channel,
): Promise<MillraceError | undefined> {
  const suspectsTls = tls && !hasAnswered;
  if (!suspectsTls && (logIn || !hasAnswered)) return undefined;
  const { broker, ask } = open(suspectsTls ? {} : { tls });
  const answer = await ask(SaslHandshake, { mechanism: '' }).catch(() => undefined);
  if (answer && suspectsTls) {
    return new MillraceError(
      'WRONG_PROTOCOL',
      `The broker at ${broker} has no TLS on this port. Use its TLS port, or turn TLS off.`,
    );
  }
  if (answer?.error !== UNSUPPORTED_SASL_MECHANISM) return undefined;
  return new MillraceError(
    'WRONG_PROTOCOL',
    `The broker at ${broker} expects SASL on this port, with ${answer.mechanisms.join(' or ')}. ` +
      'Give --sasl-mechanism with a user and password or with a token, or give --client-config.',
  );
}
