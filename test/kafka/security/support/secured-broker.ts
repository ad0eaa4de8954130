import { generateKeyPairSync, sign } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Broker } from '../../../../scripts/broker/broker.js';
import { freePort } from '../../../../scripts/broker/ports.js';
import { certificateIn } from '../../../support/certificate.js';
import { javaClient, QUICK_JVM } from '../../../support/kafka/java-client.js';

/** It has the signs that each format must escape. */
export const PASSWORD = 'p@ss "w\\rd",=#;ü';
export const SESSION_MS = 5000;

const SECURITY = 'org.apache.kafka.common.security';
const LISTENERS = { tls: 'SSL', mutual: 'SSL', sasl: 'SASL_SSL', expiring: 'SASL_SSL', scramonly: 'SASL_PLAINTEXT' };

/**
 * A broker that enforces ACLs, with a listener for each kind of security. The user "app", the certificate "client" and
 * clients with no name may do anything.
 */
export async function startSecuredBroker() {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-secured-'));
  const ca = certificateIn(folder, 'ca');
  const server = certificateIn(folder, 'broker', { issuer: ca, kind: 'ec' });
  const client = certificateIn(folder, 'client', { issuer: ca });
  writeFileSync(join(folder, 'keystore.pem'), `${server.key}${server.cert}`);
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const keys = pathToFileURL(join(folder, 'jwks.json'));
  writeFileSync(keys, JSON.stringify({ keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'only' }] }));

  const scram = `${SECURITY}.scram.ScramLoginModule required;`;
  // Once for the properties file, and once for JAAS.
  const escaped = JSON.stringify(PASSWORD).replaceAll('\\', '\\\\').replace('ü', '\\u00fc');
  const listeners = {};
  for (const [name, protocol] of Object.entries(LISTENERS))
    listeners[name.toUpperCase()] = { protocol, port: await freePort() };
  const settings = {
    'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
    'super.users': 'User:ANONYMOUS;User:app;User:CN=client',
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': join(folder, 'keystore.pem'),
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.location': ca.certFile,
    'listener.name.mutual.ssl.client.auth': 'required',
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER',
    'sasl.oauthbearer.jwks.endpoint.url': keys.href,
    'sasl.oauthbearer.expected.audience': 'kafka',
    'sasl.oauthbearer.expected.issuer': 'tests',
    'listener.name.sasl.plain.sasl.jaas.config': `${SECURITY}.plain.PlainLoginModule required user_app=${escaped};`,
    'listener.name.sasl.scram-sha-256.sasl.jaas.config': scram,
    'listener.name.sasl.scram-sha-512.sasl.jaas.config': scram,
    'listener.name.sasl.oauthbearer.sasl.jaas.config': `${SECURITY}.oauthbearer.OAuthBearerLoginModule required;`,
    'listener.name.sasl.oauthbearer.sasl.server.callback.handler.class': `${SECURITY}.oauthbearer.OAuthBearerValidatorCallbackHandler`,
    'listener.name.expiring.sasl.enabled.mechanisms': 'SCRAM-SHA-256',
    'listener.name.expiring.scram-sha-256.sasl.jaas.config': scram,
    'listener.name.expiring.scram-sha-256.connections.max.reauth.ms': SESSION_MS,
    'listener.name.scramonly.sasl.enabled.mechanisms': 'SCRAM-SHA-512',
    'listener.name.scramonly.scram-sha-512.sasl.jaas.config': scram,
  };
  const jvmFlags = [...QUICK_JVM, `-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=${keys.href}`];
  const broker = await Broker.start({ listeners, settings, jvmFlags });
  const kafka = await javaClient(broker.address);
  for (const mechanism of ['SCRAM-SHA-256', 'SCRAM-SHA-512'])
    await kafka.ask('setPassword', { user: 'app', mechanism, password: PASSWORD });

  return {
    broker,
    kafka,
    ca,
    client,
    at: (listener: keyof typeof LISTENERS) => `127.0.0.1:${listeners[listener.toUpperCase()].port}`,
    /** A signed JWT for "app". */
    token({ lifetime = 3_600_000, aud = 'kafka' } = {}): string {
      const [iat, exp] = [Math.floor(Date.now() / 1000), Math.ceil((Date.now() + lifetime) / 1000)];
      const parts = [
        { alg: 'RS256', kid: 'only' },
        { sub: 'app', iss: 'tests', aud, iat, exp },
      ];
      const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
      return `${signed}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}`;
    },
    async stop() {
      kafka.close();
      await broker.destroy();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
