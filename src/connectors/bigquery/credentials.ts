import { createPrivateKey } from 'node:crypto';
import { createRequire } from 'node:module';
import type { AuthClient } from 'google-auth-library';
import type Forge from 'node-forge';
import { UsageError } from '../../errors.js';
import { aString, checkOptions, required, secret, someText } from '../../options.js';
import { readKeyFile, readKeyText } from '../key-file.js';
import { savedText } from '../saved-text.js';

/** How `bigQuery` signs in to Google. */
export type Credentials =
  | 'default'
  | 'compute-engine'
  /** For an emulator. */
  | 'none'
  /** A service account's JSON key: its file, or its text. */
  | { readonly jsonKeyFile: string }
  | { readonly jsonKey: string }
  /** A service account's key in p12 or PEM. */
  | {
      readonly email: string;
      readonly privateKeyFile: string;
      readonly passphrase?: string;
      readonly tokenUrl?: string;
    };

interface ServiceAccount {
  readonly email: string;
  readonly key: string;
  readonly tokenUrl?: string;
}

const SCOPES = ['https://www.googleapis.com/auth/bigquery'];

export function checkCredentials(label: string, given: Credentials | undefined): void {
  if (typeof given !== 'object') return;
  const needed = required(secret(someText));
  if ('jsonKey' in given) checkOptions(label, given, { jsonKey: needed });
  else if ('jsonKeyFile' in given) checkOptions(label, given, { jsonKeyFile: needed });
  else
    checkOptions(label, given, {
      email: needed,
      privateKeyFile: needed,
      passphrase: secret(aString),
      tokenUrl: someText,
    });
}

/** Reads the key, if the credentials have one. No error shows any of it. */
export function serviceAccountOf(given: Credentials, env = process.env): ServiceAccount | undefined {
  if (given === 'default') {
    const { GOOGLE_APPLICATION_CREDENTIALS: file, GOOGLE_PRIVATE_KEY: key, GOOGLE_CLIENT_EMAIL: email } = env;
    // The other kinds of such a file are left to Google's library.
    if (file) {
      const text = readKeyText(file);
      return text.includes('"private_key"') ? fromJson(text, file) : undefined;
    }
    return key && email ? { email, key: key.replaceAll('\\n', '\n') } : undefined;
  }
  if (typeof given === 'string') return undefined;
  if ('jsonKey' in given) return fromJson(given.jsonKey, 'The JSON key');
  if ('jsonKeyFile' in given) return fromJson(readKeyText(given.jsonKeyFile), given.jsonKeyFile);
  const { email, privateKeyFile, passphrase = 'notasecret', tokenUrl } = given;
  const bytes = readKeyFile(privateKeyFile);
  const text = savedText(bytes);
  try {
    const pem = text.includes('-----BEGIN') ? text : pemOf(bytes, passphrase);
    return {
      email,
      key: `${createPrivateKey({ key: pem, passphrase }).export({ type: 'pkcs8', format: 'pem' })}`,
      tokenUrl,
    };
  } catch {
    throw new UsageError(
      'BAD_KEY',
      `${privateKeyFile} cannot be read as a private key in p12 or PEM. Check the file and its passphrase.`,
    );
  }
}

/** Undefined leaves the search to Google's library. */
export async function authClientOf(given: Credentials): Promise<AuthClient | undefined> {
  const { Compute, JWT, OAuth2Client } = await import('google-auth-library');
  if (given === 'compute-engine') return new Compute({ scopes: SCOPES });
  if (given === 'none') return new OAuth2Client({ credentials: { access_token: 'none' } });
  const account = serviceAccountOf(given);
  if (!account) return undefined;
  const { email, key, tokenUrl } = account;
  const client = new JWT({ email, key, scopes: SCOPES });
  // The library has Google's address built in, and sends only its requests for tokens this way.
  if (tokenUrl)
    client.transporter.interceptors.request.add({
      resolved: async (request) => ({ ...request, url: new URL(tokenUrl) }),
    });
  return client;
}

function fromJson(text: string, name: string): ServiceAccount {
  try {
    const { client_email: email, private_key: key, token_uri: tokenUrl } = JSON.parse(text.replace(/^\uFEFF/, ''));
    if (typeof email === 'string' && createPrivateKey(key)) return { email, key, tokenUrl };
  } catch {
    // The cause would quote the key.
  }
  throw new UsageError(
    'BAD_KEY',
    `${name} is not JSON with a "client_email" and a whole "private_key". Download the service account's key again.`,
  );
}

/** Neither Node nor Google's library opens a p12 file. */
function pemOf(bytes: Buffer, passphrase: string): string {
  const { asn1, pkcs12, pki }: typeof Forge = createRequire(import.meta.url)('node-forge');
  const { safeContents } = pkcs12.pkcs12FromAsn1(asn1.fromDer(bytes.toString('binary')), passphrase);
  return pki.privateKeyToPem(safeContents.flatMap(({ safeBags }) => safeBags).find(({ key }) => key)?.key as never);
}
