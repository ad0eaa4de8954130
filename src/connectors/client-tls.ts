import { type ConnectionOptions, createSecureContext } from 'node:tls';
import { messageOf, UsageError } from '../errors.js';
import { aBoolean, aString, checkOptions, secret, someText } from '../options.js';
import { readAuthorities, readKeyText } from './key-file.js';

/** How a sink checks its server, and shows who it is. The files are in PEM. */
export interface ClientTlsOptions {
  /** The authorities to trust, in place of the public ones. */
  readonly caFile?: string;
  /** A client certificate, with its chain. */
  readonly certFile?: string;
  /** That certificate's key, unless it is in the same file. */
  readonly keyFile?: string;
  readonly passphrase?: string;
  /** With `false`, any certificate is accepted, so that anyone on the way can read along. */
  readonly verify?: boolean;
}

/** Refuses wrong options. It reads no file. */
export function checkClientTls(label: string, tls: ClientTlsOptions | undefined): void {
  if (!tls) return;
  const rules = {
    caFile: someText,
    certFile: someText,
    keyFile: someText,
    passphrase: secret(aString),
    verify: aBoolean,
  };
  checkOptions(`${label}, in "tls"`, tls, rules);
  if (tls.keyFile && !tls.certFile)
    throw new UsageError('BAD_OPTION', `${label}, in "tls": "keyFile" needs its "certFile".`);
}

/** Reads the files as they are now. */
export function connectionOptionsOf(tls: ClientTlsOptions = {}): ConnectionOptions {
  const { caFile, certFile, keyFile = certFile, passphrase, verify = true } = tls;
  const ca = caFile && readAuthorities(caFile);
  const [cert, key] = [certFile, keyFile].map((path) => path && readKeyText(path));
  try {
    return { secureContext: createSecureContext({ ca, cert, key, passphrase }), rejectUnauthorized: verify };
  } catch (error) {
    throw new UsageError(
      'BAD_CERTIFICATE',
      `Cannot use ${certFile} and its key for TLS: ${messageOf(error)}. Check the files and the passphrase.`,
    );
  }
}
