import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { createRequire } from 'node:module';
import type Jks from 'jks-js';
import type Forge from 'node-forge';
import { messageOf, UsageError } from '../../errors.js';
import { badSetting, decoded } from './files.js';

/** What a file of certificates and keys holds, whatever its format. */
export interface Store {
  readonly certificates: readonly X509Certificate[];
  /** Opens its first private key, if it has one. */
  readonly key: ((passphrase: string | undefined) => KeyObject) | undefined;
}

// Most clusters need neither library.
const require = createRequire(import.meta.url);

const JKS_MAGIC = 'feedfeed';
/** Every PKCS12 store starts as a sequence whose first item is the version, 3. */
const PKCS12_START = /^30(?:[0-7].|80|81..|82....|83......)020103/;
const DER_START = /^3082/;
const PEM_BLOCK = /-----BEGIN ([A-Z\d ]+)-----(.*?)(?:-----END \1-----|(?=-----)|$)/gs;
const CIPHER_HEADERS = /^\s*(Proc-Type: \S+)\s+(DEK-Info: \S+)/;

/** Reads PEM, DER, PKCS12 or JKS. It goes by the first bytes, since a file's name and declared type are often wrong. */
export function parseStore(bytes: Buffer, label: string, password: string | undefined): Store {
  const start = bytes.toString('hex', 0, 8);
  try {
    if (start.startsWith(JKS_MAGIC)) return fromJks(bytes);
    if (PKCS12_START.test(start)) return fromPkcs12(bytes, label, password);
    if (DER_START.test(start)) return { certificates: [new X509Certificate(bytes)], key: undefined };
    return fromPem(decoded(bytes) ?? bytes.toString('latin1'));
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw badSetting(`${label} is damaged, or is not PEM, PKCS12 or JKS. Copy or export it again.`);
  }
}

/** In a variable or a property, PEM loses its line breaks, or has them spelled as \n. */
function fromPem(text: string): Store {
  const blocks = [...text.replace(/\\[rn]/g, '\n').matchAll(PEM_BLOCK)].map(([whole, kind = '', body = '']) => {
    if (!whole.endsWith('-----')) throw new Error('A block has no end');
    const [taken = '', ...headers] = CIPHER_HEADERS.exec(body) ?? [];
    const lines = body
      .slice(taken.length)
      .replace(/\s/g, '')
      .replace(/.{64}(?=.)/g, '$&\n');
    const head = headers.length > 0 ? [...headers, ''] : [];
    return { kind, pem: [`-----BEGIN ${kind}-----`, ...head, lines, `-----END ${kind}-----\n`].join('\n') };
  });
  const key = blocks.find(({ kind }) => kind.endsWith('PRIVATE KEY'))?.pem;
  return {
    certificates: blocks.filter(({ kind }) => kind.endsWith('CERTIFICATE')).map(({ pem }) => new X509Certificate(pem)),
    key: key === undefined ? undefined : (passphrase = ''): KeyObject => createPrivateKey({ key, passphrase }),
  };
}

/** The password of a JKS store is only a checksum. Each key has a lock of its own. */
function fromJks(bytes: Buffer): Store {
  const { parseJks, decrypt }: typeof Jks = require('jks-js');
  const entries = parseJks(bytes, '');
  const locked = entries.find((entry) => 'protectedPrivateKey' in entry)?.protectedPrivateKey;
  return {
    certificates: entries
      .flatMap((entry) => ('chain' in entry ? entry.chain : entry.cert))
      .map(({ value }) => new X509Certificate(value)),
    key: locked && ((passphrase = ''): KeyObject => createPrivateKey(decrypt(locked, passphrase))),
  };
}

/** Node's own reader needs a key in the store, and refuses the ciphers that Java 8 writes. */
function fromPkcs12(bytes: Buffer, label: string, password: string | undefined): Store {
  const { asn1, pkcs12, pki }: typeof Forge = require('node-forge');
  const der = (value: Forge.asn1.Asn1): Buffer => Buffer.from(asn1.toDer(value).getBytes(), 'latin1');
  let bags: Forge.pkcs12.Bag[];
  try {
    const { safeContents } = pkcs12.pkcs12FromAsn1(asn1.fromDer(bytes.toString('latin1')), password ?? '');
    bags = safeContents.flatMap(({ safeBags }) => safeBags);
  } catch (error) {
    throw /password|decrypt/i.test(messageOf(error)) ? wrongPassphrase(label, password) : error;
  }
  // It parses only RSA, and leaves other kinds as they are.
  const certificates = bags
    .filter(({ type }) => type === pki.oids.certBag)
    .map((bag) => new X509Certificate(der(bag.cert ? pki.certificateToAsn1(bag.cert) : bag.asn1)));
  const bag = bags.find(({ type }) => type !== pki.oids.certBag);
  const key = bag && der(bag.key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key)) : bag.asn1);
  return { certificates, key: key && ((): KeyObject => createPrivateKey({ key, format: 'der', type: 'pkcs8' })) };
}

export function wrongPassphrase(label: string, passphrase: string | undefined): UsageError {
  return badSetting(
    passphrase === undefined
      ? `${label} is locked, or damaged. Give its passphrase with --tls-passphrase-file.`
      : `the passphrase does not open ${label}. Check it.`,
  );
}
