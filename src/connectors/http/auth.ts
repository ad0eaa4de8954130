import { unescape as unescaped } from 'node:querystring';
import { UsageError } from '../../errors.js';
import { anObject, aString, checkOptions, type Rule, required, rule, secret, someText } from '../../options.js';
import { readKeyText } from '../key-file.js';
import { type AwsAuth, awsSigner, checkAwsAuth } from './aws.js';
import type { Signer } from './signer.js';

/** One way to sign in. A token goes as a bearer's, and its file is read for each request. An API key is Elasticsearch's. */
export type Auth =
  | { readonly username: string; readonly password: string }
  | { readonly token: string }
  | { readonly tokenFile: string }
  | { readonly apiKey: string }
  | { readonly aws: AwsAuth };

const aToken = required(
  secret(rule('one line of ASCII', (value) => typeof value === 'string' && /^[ -~]+$/.test(value.trim()))),
);

const WAYS: Record<string, Record<string, Rule>> = {
  username: { username: required(someText), password: required(secret(aString)) },
  token: { token: aToken },
  tokenFile: { tokenFile: required(someText) },
  apiKey: { apiKey: aToken },
  aws: { aws: required(secret(anObject)) },
};

/** A secret from a variable that is not set is refused, and not left out. */
export function checkAuth(label: string, auth: Auth): void {
  const rules = Object.entries(WAYS).find(([way]) => way in auth)?.[1];
  if (!rules) throw new UsageError('BAD_OPTION', `${label}: "auth" needs one of ${Object.keys(WAYS).join(', ')}.`);
  checkOptions<object>(`${label}, in "auth"`, auth, rules);
  if ('aws' in auth) checkAwsAuth(`${label}, in "aws"`, auth.aws);
}

/** The user and the password that a URL holds, if any. */
export function authIn({ username, password }: URL): Auth | undefined {
  return username || password ? { username: unescaped(username), password: unescaped(password) } : undefined;
}

/** Gives what adds a request's credentials. */
export function signerOf(auth: Auth): Signer {
  if ('aws' in auth) return awsSigner(auth.aws);
  return { check: () => void authorizationOf(auth), sign: async () => ({ authorization: authorizationOf(auth) }) };
}

function authorizationOf(auth: Exclude<Auth, { aws: AwsAuth }>): string {
  if ('username' in auth) return `Basic ${Buffer.from(`${auth.username}:${auth.password}`).toString('base64')}`;
  if ('apiKey' in auth) return `ApiKey ${auth.apiKey.trim()}`;
  if ('token' in auth) return `Bearer ${auth.token.trim()}`;
  const token = readKeyText(auth.tokenFile);
  if (aToken.accepts(token)) return `Bearer ${token.trim()}`;
  throw new UsageError('BAD_KEY', `${auth.tokenFile} must hold a token on one line, and nothing else.`);
}
