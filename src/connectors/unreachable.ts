import { codeOf, MillraceError, messageOf } from '../errors.js';
import { tlsRemedyFor } from './client-tls.js';

/** The error for a connection that failed. It is a MillraceError if only a person can mend it. */
export function unreachable(place: string, cause: unknown): Error {
  if (cause instanceof MillraceError) return cause;
  const code = codeOf(cause);
  // A name with several addresses fails with a code and no message.
  const message = `${place} did not answer: ${messageOf(cause).trim() || code}`;
  const remedy = tlsRemedyFor(code);
  return remedy ? new MillraceError('TLS_FAILED', `${message}. ${remedy}.`) : new Error(message);
}
