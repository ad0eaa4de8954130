import { join } from 'node:path';
import { readFluentConf } from 'millrace/fluentd';
import { expect, test } from 'vitest';
import { clusterOf } from '../../src/cli/cluster-flags.js';
import { migrate } from '../../src/fluentd/migrate.js';
import { folderWith } from '../support/process.js';
import { problemsOf, saved } from './support.js';

const configOf = (source: string, output = source) =>
  `<source> | @type kafka_group | brokers a:9093 | topics logs | ${source} | </source> | ` +
  `<match **> | @type kafka2 | default_topic out | ${output} | </match>`;
const read = (source: string, output?: string) => readFluentConf(saved(configOf(source, output)), { env: {} });

const USER = 'username app | password hunter2';
const AS_USER = { saslUsername: 'app', saslPassword: 'hunter2' };
const MUTUAL =
  'ssl_ca_cert a.pem,b.pem | ssl_client_cert c.pem | ssl_client_cert_chain d.pem | ssl_client_cert_key c.key | ' +
  'ssl_client_cert_key_password hunter2 | ssl_verify_hostname false';

test.for([
  { name: 'a password implies TLS', given: USER, want: { tls: true, ...AS_USER } },
  {
    name: 'SASL can go without it',
    given: `${USER} | scram_mechanism sha512 | sasl_over_ssl false`,
    want: { ...AS_USER, saslMechanism: 'SCRAM-SHA-512' },
  },
  {
    name: 'certificates',
    given: MUTUAL,
    want: {
      tls: true,
      tlsCa: ['a.pem', 'b.pem'],
      tlsCert: ['c.pem', 'd.pem'],
      tlsKey: 'c.key',
      tlsPassphrase: 'hunter2',
      tlsSkipHostCheck: true,
    },
  },
  {
    name: "the system's authorities beside its own",
    given: 'ssl_ca_cert ["a.pem"] | ssl_ca_certs_from_system true',
    want: { tls: true, tlsCa: ['a.pem', 'public'] },
  },
  {
    name: 'empty variables, and a host check alone, secure nothing',
    given: `${['username', 'scram_mechanism', 'ssl_ca_cert', 'keytab'].map((name) => `${name} "#{ENV['NO']}"`).join(' | ')} | ssl_verify_hostname false`,
    want: undefined,
  },
])('Kafka sections: $name', ({ given, want }) => {
  const { security, problems } = read(given);
  expect({ security, problems }).toEqual({ security: want, problems: [] });
});

test.for([
  ['principal app@CORP | keytab app.keytab', /^5 error principal: there is no Kerberos or AWS IAM\. Use/],
  ['sasl_aws_msk_iam_secret_key_id hunter2', /^5 error sasl_aws_msk_iam_secret_key_id: there is no Kerberos or AWS/],
  ['scram_mechanism md5', /^5 error scram_mechanism: write one of sha256, sha512/],
])('%s is refused', ([given, says]) => {
  expect(problemsOf(configOf(given, '@id out'))).toEqual([expect.stringMatching(says)]);
});

test("the source's user serves for an output with another, with a warning", () => {
  const { security, problems } = read(USER, 'username writer | password other');
  expect(security).toMatchObject(AS_USER);
  expect(problems).toMatchObject([{ level: 'warning', message: expect.stringContaining('differ in TLS or SASL') }]);
});

test("one cluster's password is not kept for another", () => {
  expect(read(USER, 'brokers b:9093').security).toBeUndefined();
});

test('flags win over a configuration, and so does a client.properties', (context) => {
  const loaded = read(USER);
  const folder = folderWith(context, { whole: 'bootstrap.servers=b:9093', part: 'security.protocol=SSL' });
  const [whole, part] = [join(folder, 'whole'), join(folder, 'part')];
  const flags = [{ saslPasswordFile: 'new' }, { clientConfig: whole }, { clientConfig: part }];
  expect(flags.map((given) => clusterOf(given, loaded))).toEqual([
    { brokers: ['a:9093'], tls: true, saslUsername: 'app', saslPasswordFile: 'new' },
    { clientConfig: whole },
    { brokers: ['a:9093'], clientConfig: part },
  ]);
});

test('migrate names the flags and variables', async () => {
  const config = configOf(`${MUTUAL} | username app | password "#{ENV['SECRET']}" | scram_mechanism sha256`);
  const { source } = await migrate(saved(config), { env: { SECRET: 'hunter2' } });
  expect(source).toContain(
    '--tls --tls-skip-host-check --tls-ca a.pem --tls-ca b.pem --tls-cert c.pem --tls-cert d.pem --tls-key c.key --sasl-mechanism SCRAM-SHA-256',
  );
  expect(source).toContain('Set MILLRACE_TLS_PASSPHRASE, MILLRACE_SASL_USERNAME, MILLRACE_SASL_PASSWORD.');
  expect(source).not.toMatch(/hunter2|Taken from the environment/);
});

test('migrate shows no secret of a section that it refuses', async () => {
  const pasted = 'ssl_client_cert_key "-----BEGIN PRIVATE KEY-----\nhunter2\n-----END PRIVATE KEY-----"';
  const { source } = await migrate(saved(configOf(`${USER} | ${pasted} | keytab app.keytab`)));
  expect(source).toContain('TRANSLATE_LINE_1');
  expect(source).not.toContain('hunter2');
});
