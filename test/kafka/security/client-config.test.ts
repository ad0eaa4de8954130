import { join } from 'node:path';
import { run, topology } from 'millrace';
import { describe, expect, test } from 'vitest';
import { accessOf } from '../../../src/kafka/access.js';
import { readClientConfig } from '../../../src/kafka/security/client-config.js';
import { overridden } from '../../../src/kafka/security/options.js';
import { fileWith, folderWith } from '../../support/process.js';

const jaas = (options: string, module = 'plain.PlainLoginModule') =>
  `sasl.jaas.config=org.apache.kafka.common.security.${module} required ${options};`;
const OAUTH = 'sasl.mechanism=OAUTHBEARER\nsasl.oauthbearer.token.endpoint.url=';
const CLIENT = { endpoint: 'https://idp.test/token', id: 'app', secret: 'hunter2' };

describe('a client.properties', () => {
  test.for([
    {
      name: 'gives brokers with a scheme, a space or no port',
      config: 'bootstrap.servers = SASL_SSL://a:9093, [::1]:9094,c',
      want: { brokers: ['a:9093', '[::1]:9094', 'c:9092'] },
    },
    {
      name: 'takes single quotes, as Confluent Cloud writes them',
      config: `security.protocol=SASL_SSL\nsasl.mechanism=PLAIN\n${jaas(`username='KEY' password='a+b/"c'`)}\nacks=all`,
      want: { tls: true, saslMechanism: 'PLAIN', saslUsername: 'KEY', saslPassword: 'a+b/"c' },
    },
    {
      name: 'keeps the semicolons of a connection string',
      config: jaas('username="$ConnectionString" password="Endpoint=sb://x/;Key=a="'),
      want: { saslUsername: '$ConnectionString', saslPassword: 'Endpoint=sb://x/;Key=a=' },
    },
    {
      name: 'takes bare values, and lines that go on',
      config: jaas('\\\r\n  username=app \\\r\n  password = hunter2'),
      want: { saslUsername: 'app', saslPassword: 'hunter2' },
    },
    {
      name: 'keeps the backslashes of librdkafka',
      config: 'sasl.password=a\\tb\\\nsasl.username=CORP\\app',
      want: { saslUsername: 'CORP\\app', saslPassword: 'a\\tb\\' },
    },
    {
      name: 'turns the host check off by an empty value',
      config: 'ssl.endpoint.identification.algorithm=',
      want: { tlsSkipHostCheck: true },
    },
    {
      name: 'leaves the host check on',
      config: 'security.protocol=SSL\nssl.endpoint.identification.algorithm=https',
      want: { tlsSkipHostCheck: false },
    },
    {
      name: "gives the Java client's OIDC settings",
      config: `${OAUTH}${CLIENT.endpoint}\n${jaas('clientId="app" clientSecret="hunter2" scope="s" extension_a_b="c"')}`,
      want: { oidc: { ...CLIENT, scope: 's' }, extensions: { a_b: 'c' } },
    },
    {
      name: "gives Strimzi's OIDC settings",
      config: `sasl.mechanism=OAUTHBEARER\n${jaas(
        `oauth.client.id="app" oauth.client.secret="hunter2" oauth.token.endpoint.uri="${CLIENT.endpoint}"`,
      )}`,
      want: { oidc: CLIENT },
    },
    { name: 'takes a file as the token endpoint', config: `${OAUTH}file:/run/t`, want: { saslTokenFile: '/run/t' } },
  ])('$name', ({ config, want }, context) => {
    expect(readClientConfig(fileWith(context, config))).toMatchObject(want);
  });

  test('has no TLS or SASL if its protocol has none', (context) => {
    const config = 'security.protocol=PLAINTEXT\nssl.ca.location=ca.pem\nsasl.username=app';
    expect(readClientConfig(fileWith(context, config))).toEqual({});
  });

  test('finds a file that lies beside it', (context) => {
    const folder = folderWith(context, { config: 'ssl.ca.location=ca.pem', 'ca.pem': '' });
    expect(readClientConfig(join(folder, 'config')).tlsCa).toBe(join(folder, 'ca.pem'));
  });

  test.for([
    ['UTF-8 with a mark', Buffer.from('\ufeffsasl.password=grün\r\n')],
    ['UTF-16', Buffer.from('\ufeffsasl.password=grün\r\n', 'utf16le')],
    [
      'UTF-8 with a stray byte',
      Buffer.concat([Buffer.from('# caf\xe9\n', 'latin1'), Buffer.from('sasl.password=grün')]),
    ],
    ['Latin-1', Buffer.from('sasl.password=grün\r', 'latin1')],
  ])('may be saved in %s', ([, bytes], context) => {
    expect(readClientConfig(fileWith(context, bytes)).saslPassword).toBe('grün');
  });

  test.for([
    ['security.protocol=hunter2', /security\.protocol must be one of PLAINTEXT, SSL/],
    ['bootstrap.servers=app:hunter2@kafka', /bootstrap\.servers must be HOST:PORT/],
    ['acks=all\nclient.id=hunter2', /has no bootstrap\.servers\. Add it, or give --brokers/],
    ['{"password": "hunter2"}', /has none of Kafka's settings/],
    [jaas('username="app" password="hunter2'), /sasl\.jaas\.config cannot be read/],
    [jaas('username=“app” password=“hunter2”'), /sasl\.jaas\.config cannot be read.*straight quotes/],
    [jaas('\n  username="app"\n  password="hunter2"'), /sasl\.jaas\.config .*a \\ at each line break/],
    [jaas('username="app" password="hunter2"', 'scram.ScramLoginModule'), /sasl\.mechanism is missing/],
    [jaas('username="id" password="hunter2" tokenauth="true"'), /delegation token/],
    [`config.providers=env\n${jaas(`password="\${env:hunter2}"`)}`, /uses a config provider/],
    ['bootstrap.servers=a:1\nsasl.mechanism=GSSAPI', /Millrace has no GSSAPI\. Use one of PLAIN/],
    ['bootstrap.servers=a:1\nsecurity.protocol=SASL_SSL', /PLAIN needs a user name/],
    ['bootstrap.servers=a:1\nsasl.mechanism=OAUTHBEARER', /OAUTHBEARER needs a token\. Give --sasl-token-file/],
    ['ssl.crl.location=revoked.pem', /checks no revocation list/],
    [`${OAUTH}https://app:hunter2@idp.test`, /must start with https.*hold no password/],
    [`${OAUTH}https://idp.test`, /needs a client's id and secret/],
  ])('is refused, with no secret shown: %s', async ([config, says], context) => {
    const error = await accessOf({ clientConfig: fileWith(context, config) }).catch((thrown) => thrown);
    expect(error).toMatchObject({ name: 'UsageError', message: expect.stringMatching(says) });
    expect(error.message).not.toContain('hunter2');
  });
});

test.for([
  {
    name: 'a password file voids the password',
    file: { saslUsername: 'app', saslPassword: 'old' },
    given: { saslPasswordFile: 'new', saslUsername: undefined },
    want: { saslUsername: 'app', saslPasswordFile: 'new' },
  },
  {
    name: 'a token voids the user, and keeps the extensions',
    file: { saslMechanism: 'PLAIN', saslUsername: 'app', saslPassword: 'old', extensions: { a: 'b' } },
    given: { saslTokenFile: 'token' },
    want: { saslTokenFile: 'token', extensions: { a: 'b' } },
  },
  {
    name: 'a certificate voids the old key',
    file: { tlsCa: 'ca', tlsCert: 'old', tlsKey: 'old.key' },
    given: { tlsCert: 'new.p12' },
    want: { tlsCa: 'ca', tlsCert: 'new.p12' },
  },
  { name: 'no TLS voids all of it', file: { tls: true, tlsCa: 'ca' }, given: { tls: false }, want: { tls: false } },
])('over a file, $name', ({ file, given, want }) => {
  expect(overridden(file, given)).toStrictEqual(want);
});

test.for([
  [{ saslUsername: 'app' }, /PLAIN needs a password\. Give --sasl-password-file/],
  [{ saslMechanism: 'SCRAM-SHA-256', saslPassword: 'hunter2' }, /SCRAM-SHA-256 needs a user name/],
  [{ saslPassword: 'hunter2', saslPasswordFile: 'file' }, /both as text and as a file/],
  [{ saslPassword: 'hunter2', saslTokenProvider: () => 'a' }, /both a password and a token/],
  [{ saslPasswordFile: 'hunter2' }, /the password file cannot be read: there is no such file/],
  [{ saslPassword: ['hunter2'] }, /"saslPassword" must be a string that is not empty\.$/],
  [{ saslMechanism: 'SCRAM' }, /must be one of PLAIN, SCRAM-SHA-256/],
  [{ tls: false, tlsCa: 'ca.pem' }, /TLS is turned off, and yet/],
])('options that do not fit are refused before anything connects: %j', async ([options, says], context) => {
  const copy = topology('copy', (t) => t.from('in').to('out'));
  const start = async () => run(copy, { brokers: '127.0.0.1:1', stateDir: folderWith(context), ...options }).done;
  const error = await start().catch((thrown) => thrown);
  expect(error).toMatchObject({ name: 'UsageError', message: expect.stringMatching(says) });
  expect(error.message).not.toContain('hunter2');
});
