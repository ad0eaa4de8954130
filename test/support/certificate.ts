import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const KEYS = { rsa: 'rsa:2048', ec: 'ec -pkeyopt ec_paramgen_curve:P-256' };

/** A new certificate for loopback. With no issuer, it is its own authority. */
export function certificateIn(folder: string, name = 'server', { issuer = undefined, kind = 'rsa' } = {}) {
  const [certFile, keyFile] = [join(folder, `${name}.pem`), join(folder, `${name}.key`)];
  const flags = `req -x509 -newkey ${KEYS[kind]} -nodes -days 2 -subj /CN=${name} -addext subjectAltName=IP:127.0.0.1`;
  const signing = issuer ? ['-CA', issuer.certFile, '-CAkey', issuer.keyFile] : [];
  openssl(...flags.split(' '), ...signing, '-keyout', keyFile, '-out', certFile);
  return { certFile, keyFile, cert: readFileSync(certFile), key: readFileSync(keyFile) };
}

/** Gives what it prints. */
export function openssl(...flags: string[]): Buffer {
  return execFileSync('openssl', flags, { stdio: 'pipe' });
}
