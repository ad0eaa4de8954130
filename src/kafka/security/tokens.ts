import { unlessAborted } from '../../async/abort.js';
import { MillraceError } from '../../errors.js';
import { KafkaError } from '../wire/errors.js';
import { badSetting, following, labelOf, readSecret } from './files.js';
import { fetchToken, TOKEN_TIMEOUT } from './oidc.js';
import type { SecuritySettings, Token, TokenProvider } from './options.js';
import { firstLine, loadDefault } from './user-module.js';

/** Shares of a token's life: after the first a new one is fetched, and after the second a connection waits for that. */
const [STALE, SPENT] = [0.5, 0.9];

/** Gives the token for each new connection. Undefined if the settings name no source of tokens. */
export async function tokensOf(settings: SecuritySettings): Promise<(() => Promise<Token>) | undefined> {
  const { saslTokenFile: path, saslTokenProvider: provider, oidc } = settings;
  if (path && provider) throw badSetting('there is both a token file and a token provider. Remove one of the two.');
  if (path) {
    const read = following([path], () => checked(readSecret(path, 'token'), 'the token file'));
    return async () => read();
  }
  if (provider) return cached(typeof provider === 'string' ? await loadProvider(provider) : provider);
  return oidc && cached(() => fetchToken(oidc));
}

async function loadProvider(path: string): Promise<TokenProvider> {
  const exported = await loadDefault('token provider', path);
  if (typeof exported === 'function') return exported as TokenProvider;
  throw badSetting(`${labelOf('token provider', path)} exports no function. Write: export default async () => token.`);
}

/** Renews a token in the background, so that a slow or failing provider holds nothing up while the old one lasts. */
function cached(provider: TokenProvider): () => Promise<Token> {
  let held: { readonly token: Token; readonly since: number } | undefined;
  let renewal: Promise<Token> | undefined;

  async function renew(): Promise<Token> {
    const signal = AbortSignal.timeout(TOKEN_TIMEOUT);
    try {
      const token = checked(await unlessAborted((async () => provider())(), signal), 'the token provider');
      held = { token, since: Date.now() };
      return token;
    } catch (error) {
      if (error instanceof MillraceError) throw error;
      const cause = signal.aborted ? `there was no answer in ${TOKEN_TIMEOUT / 1000} s` : firstLine(error);
      // At the start it is most likely a mistake. Later it is an outage, to be waited out.
      if (held) throw new KafkaError('NO_TOKEN', 'busy', `No new token could be had: ${cause}`);
      throw new MillraceError('NO_TOKEN', `Cannot get a token: ${cause}. Check the token provider or endpoint.`);
    }
  }

  return async () => {
    const life = held ? (held.token.expiresAt ?? 0) - held.since : 0;
    const used = held && life > 0 ? (Date.now() - held.since) / life : 1;
    if (held && used < STALE) return held.token;
    renewal ??= renew().finally(() => {
      renewal = undefined;
    });
    if (!held || used >= SPENT) return renewal;
    renewal.catch(() => {});
    return held.token;
  };
}

/** A provider is the user's code, and runs unchecked. */
function checked(given: string | Token, source: string): Token {
  const { token, expiresAt, extensions }: Partial<Token> = typeof given === 'string' ? { token: given } : { ...given };
  const bare = typeof token === 'string' ? token.trim().replace(/^Bearer +/i, '') : '';
  if (/^[!-~]+$/.test(bare) && !bare.startsWith('{'))
    return { token: bare, expiresAt: Number(expiresAt) || expiryOf(bare), extensions };
  throw badSetting(`${source} gives something other than a token. Make it give the access token alone.`);
}

function expiryOf(jwt: string): number | undefined {
  try {
    return JSON.parse(Buffer.from(jwt.split('.')[1] ?? '', 'base64url').toString()).exp * 1000 || undefined;
  } catch {
    return undefined;
  }
}
