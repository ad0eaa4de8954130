import type { KeyObject, X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type ConnectionOptions, createSecureContext, rootCertificates, type SecureContextOptions } from 'node:tls';
import { UsageError } from '../../errors.js';
import { reasonOf } from './diagnosis.js';
import { badSetting, following, labelOf, readBytes, secretOf } from './files.js';
import { type SecuritySettings, TLS_SETTINGS } from './options.js';
import { parseStore, type Store, wrongPassphrase } from './stores.js';

const PUBLIC = 'public';

const isPem = (source: string): boolean => source.includes('-----BEGIN ');
const listed = (sources: string | readonly string[] | undefined): string[] => [sources ?? []].flat();

/** Gives the options of each new socket. Undefined for plain text. */
export function tlsOf(settings: SecuritySettings): (() => ConnectionOptions) | undefined {
  const isImplied = TLS_SETTINGS.some((name) => settings[name]);
  if (settings.tls === false && isImplied)
    throw badSetting('TLS is turned off, and yet a --tls-… option is given. Remove one of the two.');
  if (!settings.tls && !isImplied) return undefined;

  const { tlsCa, tlsCert, tlsKey, tlsPassphrase, tlsPassphraseFile, tlsSkipHostCheck, tlsOptions } = settings;
  const hostCheck = tlsSkipHostCheck && { checkServerIdentity: (): undefined => undefined };
  if (tlsOptions) return () => ({ ...tlsOptions, ...hostCheck });
  const passphrase = secretOf('passphrase', tlsPassphrase, tlsPassphraseFile);
  return following([tlsCa, tlsCert, tlsKey, tlsPassphraseFile].flatMap(listed), () => ({
    secureContext: contextOf(settings, passphrase?.()),
    rejectUnauthorized: true,
    ...hostCheck,
  }));
}

function contextOf(settings: SecuritySettings, passphrase: string | undefined): ConnectionOptions['secureContext'] {
  const ca = listed(settings.tlsCa).flatMap((source) =>
    authoritiesIn(source, settings.trustStorePassword ?? passphrase),
  );
  // Like Java, it trusts whatever is listed, be that a root, an intermediate or the broker's own certificate.
  const trust = ca.length > 0 ? { ca, allowPartialTrustChain: true } : {};
  try {
    return createSecureContext({ ...trust, ...identityOf(settings, passphrase) });
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw badSetting(`the client certificate cannot be used: ${reasonOf(error)}. Have a new one issued.`);
  }
}

function authoritiesIn(source: string, password: string | undefined): readonly string[] {
  if (source === PUBLIC) return rootCertificates;
  const paths = isFolder(source) ? readdirSync(source).map((name) => join(source, name)) : [source];
  const certificates = paths.flatMap((path) => (isFolder(path) ? [] : open('CA file', path, password).certificates));
  if (certificates.length > 0) return certificates.map(String);
  throw badSetting(`${labelOf('CA file', source)} holds no certificate. Give one in PEM, PKCS12 or JKS.`);
}

function identityOf(settings: SecuritySettings, passphrase: string | undefined): SecureContextOptions {
  const password = settings.keyStorePassword ?? passphrase;
  const stores = [
    ...listed(settings.tlsKey).map((source) => open('key file', source, password)),
    ...listed(settings.tlsCert).map((source) => open('certificate file', source, password)),
  ];
  const [first] = stores;
  if (!first) return {};
  if (!first.key) throw badSetting(`${first.label} holds no private key. Give the key with --tls-key.`);
  let key: KeyObject;
  try {
    key = first.key(passphrase ?? password);
  } catch {
    throw wrongPassphrase(first.label, passphrase ?? password);
  }
  const certificates = stores.flatMap((store) => store.certificates);
  const own = certificates.find((certificate) => certificate.checkPrivateKey(key));
  if (!own)
    throw badSetting(`no certificate belongs to the key in ${first.label}. Give the right one with --tls-cert.`);
  return { key: key.export({ format: 'pem', type: 'pkcs8' }), cert: chainFrom(own, certificates).join('') };
}

/** A store keeps its certificates in any order, and a broker wants each followed by its issuer. */
function chainFrom(certificate: X509Certificate, others: readonly X509Certificate[]): X509Certificate[] {
  const rest = others.filter(({ fingerprint256 }) => fingerprint256 !== certificate.fingerprint256);
  const issuer = rest.find((other) => certificate.checkIssued(other));
  return [certificate, ...(issuer ? chainFrom(issuer, rest) : [])];
}

function open(kind: string, source: string, password: string | undefined): Store & { readonly label: string } {
  const label = labelOf(kind, source);
  return { label, ...parseStore(isPem(source) ? Buffer.from(source) : readBytes(source, label), label, password) };
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}
