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

/** What to do about a failed connection, if its code points at TLS. */
export function tlsRemedyFor(code = ''): string | undefined {
  if (/CERTIFICATE_REQUIRED|ALERT_(?:BAD|UNKNOWN)/.test(code))
    return 'Give a client certificate that it accepts in "tls"';
  if (/ALTNAME|EXPIRED/.test(code)) return "Check the server's name and its certificate";
  if (/CERT|UNABLE_TO_VERIFY/.test(code)) return 'Give its authority as "caFile" in "tls"';
  return /^EPROTO$|^ERR_SSL/.test(code) ? 'Check that it speaks TLS on that port' : undefined;
}
