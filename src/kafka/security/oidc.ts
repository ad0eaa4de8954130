import { MillraceError, messageOf } from '../../errors.js';
import type { OidcClient, Token } from './options.js';

export const TOKEN_TIMEOUT = 10_000;
const WORTH_REPEATING = [408, 429];

/** Asks for a token by the client-credentials grant. A MillraceError means that asking again would not help. */
export async function fetchToken({ endpoint, id, secret, scope, urlEncodes }: OidcClient): Promise<Token> {
  const { origin, pathname } = new URL(endpoint);
  const where = `token endpoint ${origin}${pathname}`;
  const credentials = [id, secret].map((part) => (urlEncodes ? encodeURIComponent(part) : part)).join(':');
  const askedAt = Date.now();
  const response = await fetch(endpoint, {
    method: 'POST',
    headers: { authorization: `Basic ${Buffer.from(credentials).toString('base64')}`, accept: 'application/json' },
    body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) }),
    // The secret goes only where it was told to.
    redirect: 'manual',
    signal: AbortSignal.timeout(TOKEN_TIMEOUT),
  }).catch((error: Error) => {
    throw new Error(`the ${where} cannot be reached (${messageOf(error.cause ?? error)})`);
  });

  const { status } = response;
  const answer = ((await response.json().catch(() => undefined)) ?? {}) as Record<string, unknown>;
  if (response.ok && typeof answer.access_token === 'string') {
    const seconds = Number(answer.expires_in);
    return { token: answer.access_token, expiresAt: seconds > 0 ? askedAt + seconds * 1000 : undefined };
  }
  if (response.ok || status >= 500 || WORTH_REPEATING.includes(status))
    throw new Error(`the ${where} answered ${status}, with no token`);
  // Only a code is shown, since a description could quote the request.
  const code = /^[a-z]+(?:_[a-z]+){1,4}$/.test(String(answer.error)) ? ` ${answer.error}` : '';
  throw new MillraceError(
    'AUTHENTICATION_FAILED',
    `The ${where} refused the client "${id}" with ${status}${code}. Check its address, and the client's id, secret and scope.`,
  );
}
