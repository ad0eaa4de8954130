import { once } from 'node:events';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer as createPlainServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { connect, createServer } from 'node:tls';
import { afterAll, expect, test } from 'vitest';
import { accessOf } from '../../../src/kafka/access.js';
import { connect as connectToKafka } from '../../../src/kafka/connect.js';
import { tlsOf } from '../../../src/kafka/security/tls.js';
import { certificateIn, openssl } from '../../support/certificate.js';
import { memoryLogger } from '../../support/logger.js';

const folder = mkdtempSync(join(tmpdir(), 'millrace-test-'));
const root = certificateIn(folder, 'root', { kind: 'ec' });
const middle = certificateIn(folder, 'middle', { kind: 'ec', issuer: root });
const broker = certificateIn(folder, 'broker', { kind: 'ec', issuer: root });
const ec = certificateIn(folder, 'ec', { kind: 'ec', issuer: middle });
const rsa = certificateIn(folder, 'rsa', { issuer: root });

const server = createServer({ ...broker, ca: root.cert, requestCert: true, rejectUnauthorized: false }, (socket) =>
  socket.on('error', () => {}).end(socket.authorized ? socket.getPeerCertificate().subject.CN : 'nobody'),
);
await once(server.listen(0, '127.0.0.1'), 'listening');
afterAll(() => {
  server.close();
  rmSync(folder, { recursive: true });
});

/** Whom the server takes the client for. */
const nameUnder = (tls) => text(connect({ ...tls(), host: '127.0.0.1', port: server.address().port }));

let files = 0;
function saved(content: string | Buffer): string {
  const path = join(folder, `file-${++files}`);
  writeFileSync(path, content);
  return path;
}

const LOCK = ['-passout', 'pass:hunter2'];
const pkcs12 = ({ certFile, keyFile }, ...flags: string[]) =>
  saved(openssl('pkcs12', '-export', '-in', certFile, '-inkey', keyFile, ...LOCK, ...flags));
const locked = (...flags: string[]) => saved(openssl('rsa', '-in', rsa.keyFile, '-aes256', ...LOCK, ...flags));

test.for([
  { name: 'PEM with its line breaks lost', ca: () => String(root.cert).replaceAll('\n', ' ') },
  { name: 'PEM with its line breaks spelled out', ca: () => String(root.cert).replaceAll('\n', '\\n') },
  { name: 'PEM in UTF-16', ca: () => saved(Buffer.from(`\ufeff${root.cert}`.replaceAll('\n', '\r\n'), 'utf16le')) },
  { name: 'a bundle with notes in it', ca: () => saved(`# One\n${rsa.cert}\n-----\n# Two\n${root.cert}`) },
  { name: 'DER', ca: () => saved(openssl('x509', '-in', root.certFile, '-outform', 'DER')) },
  { name: "the broker's own certificate", ca: () => broker.certFile },
  { name: 'a list', ca: () => ['public', root.certFile] },
  {
    name: 'a folder',
    ca() {
      mkdirSync(join(folder, 'trusted/inner'), { recursive: true });
      copyFileSync(root.certFile, join(folder, 'trusted/root.crt'));
      return join(folder, 'trusted');
    },
  },
])('trusts $name', async ({ ca }) => {
  expect(await nameUnder(tlsOf({ tlsCa: ca() }))).toBe('nobody');
});

test.for([
  { name: 'one file in any order', as: 'ec', given: () => ({ tlsCert: saved(`${middle.cert}${ec.key}${ec.cert}`) }) },
  { name: 'a chain apart', as: 'ec', given: () => ({ tlsCert: [ec.certFile, middle.certFile], tlsKey: ec.keyFile }) },
  { name: 'a locked key', as: 'rsa', given: () => ({ tlsCert: rsa.certFile, tlsKey: locked() }) },
  {
    name: 'a key locked the old way',
    as: 'rsa',
    given: () => ({ tlsCert: rsa.certFile, tlsKey: locked('-traditional') }),
  },
  { name: 'PKCS12 with a chain', as: 'ec', given: () => ({ tlsCert: pkcs12(ec, '-certfile', middle.certFile) }) },
  { name: "PKCS12 with Java 8's ciphers", as: 'rsa', given: () => ({ tlsCert: pkcs12(rsa, '-legacy') }) },
])('proves who it is with $name', async ({ as, given }) => {
  const tls = tlsOf({ tlsCa: root.certFile, tlsPassphraseFile: saved('hunter2\n'), ...given() });
  expect(await nameUnder(tls)).toBe(as);
});

test('takes up a new certificate, but only once its key is there too', async () => {
  const [tlsCert, tlsKey] = [saved(rsa.cert), saved(rsa.key)];
  const tls = tlsOf({ tlsCa: root.certFile, tlsCert, tlsKey });
  writeFileSync(tlsCert, `${ec.cert}${middle.cert}`);
  expect(await nameUnder(tls)).toBe('rsa');
  writeFileSync(tlsKey, ec.key);
  expect(await nameUnder(tls)).toBe('ec');
});

test.for([
  {
    name: 'a missing file',
    given: () => ({ tlsCa: 'no.pem' }),
    says: /CA file no\.pem cannot be read: there is no such/,
  },
  { name: 'a key as the CA', given: () => ({ tlsCa: rsa.keyFile }), says: /holds no certificate/ },
  { name: 'half a file', given: () => ({ tlsCa: saved(root.cert.subarray(0, 300)) }), says: /is damaged/ },
  {
    name: 'no key',
    given: () => ({ tlsCert: rsa.certFile }),
    says: /holds no private key\. Give the key with --tls-key/,
  },
  {
    name: 'the key of another',
    given: () => ({ tlsCert: rsa.certFile, tlsKey: String(ec.key) }),
    says: /: no certificate belongs to the key in the key file\. Give/,
  },
  {
    name: 'a key in base64 as its path',
    given: () => ({ tlsKey: ec.key.toString('base64') }),
    says: /: the key file cannot be read: there is no such file\. Check its path\.$/,
  },
  { name: 'no passphrase', given: () => ({ tlsKey: locked() }), says: /is locked.*--tls-passphrase-file/ },
  {
    name: 'a wrong passphrase',
    given: () => ({ tlsCert: pkcs12(rsa), tlsPassphrase: 'hunter3' }),
    says: /: the passphrase does not open the certificate file \S+\. Check it\.$/,
  },
])('refuses $name', ({ given, says }) => {
  expect(() => tlsOf(given())).toThrow(says);
});

test('a port that hangs up on everyone, as a load balancer with no broker does, is only unreachable', async (context) => {
  const balancer = createPlainServer((socket) => socket.destroy());
  await once(balancer.listen(0, '127.0.0.1'), 'listening');
  context.onTestFinished(() => void balancer.close());
  const access = await accessOf({ brokers: `127.0.0.1:${balancer.address().port}`, tls: true });
  await expect(connectToKafka(access, 'app', memoryLogger(), context.signal)).rejects.toMatchObject({
    code: 'UNREACHABLE',
  });
});
