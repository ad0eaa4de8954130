import { codeOf, MillraceError, messageOf } from '../errors.js';

/** The error for a connection that failed. It is a MillraceError if only a person can mend it. */
export function unreachable(place: string, cause: unknown): Error {
  if (cause instanceof MillraceError) return cause;
  const code = codeOf(cause);
  // A name with several addresses fails with a code and no message.
  const message = `${place} did not answer: ${messageOf(cause).trim() || code}`;
  const remedy = tlsRemedyFor(code);
  return remedy ? new MillraceError('TLS_FAILED', `${message}. ${remedy}.`) : new Error(message);
}

/** What to do about a failed connection, if its code points at TLS. */
function tlsRemedyFor(code = ''): string | undefined {
  if (/CERTIFICATE_REQUIRED|ALERT_(?:BAD|UNKNOWN)/.test(code))
    return 'Give a client certificate that it accepts in "tls"';
  if (/ALTNAME|EXPIRED/.test(code)) return "Check the server's name and its certificate";
  if (/CERT|UNABLE_TO_VERIFY/.test(code)) return 'Give its authority as "caFile" in "tls"';
  return /^EPROTO$|^ERR_SSL/.test(code) ? 'Check that it speaks TLS on that port' : undefined;
}
