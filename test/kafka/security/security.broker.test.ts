import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { combine, run, topology } from 'millrace';
import { afterAll, beforeAll, describe, expect, inject } from 'vitest';
import { kafkaClassPath } from '../../../scripts/broker/jars.js';
import { freePort } from '../../../scripts/broker/ports.js';
import { metric } from '../../monitor/support/tools.js';
import { certificateIn, openssl } from '../../support/certificate.js';
import { QUICK_JVM } from '../../support/kafka/java-client.js';
import { startProxy } from '../../support/kafka/proxy.js';
import { copy, eventually, scene, test, testAlone } from '../../support/kafka/scene.js';
import { memoryLogger } from '../../support/logger.js';
import { folderWith, jsonLines, launch, millrace } from '../../support/process.js';
import { documentedAcls } from './support/documented-acls.js';
import { PASSWORD, SESSION_MS, startSecuredBroker } from './support/secured-broker.js';
import { tokenEndpoint } from './support/token-endpoint.js';

let cluster: Awaited<ReturnType<typeof startSecuredBroker>>;
beforeAll(async () => {
  if (inject('brokers')) cluster = await startSecuredBroker();
});
afterAll(() => cluster?.stop());

/** It keeps state, behind a repartition. */
const SESSIONS = { by: 'id', start: (r) => r.status === 'start', finish: (r) => r.status === 'done', ttl: '1h' };
const sessions = (records) => records.pipe(combine(SESSIONS));
const SESSIONS_FILE = `import { combine, topology } from 'millrace';
  export default topology(process.env.ID, (t) => t
    .from(process.env.INPUT)
    .pipe(combine({ by: 'id', start: ${SESSIONS.start}, finish: ${SESSIONS.finish}, ttl: '1h' }))
    .to(process.env.OUTPUT));`;

const session = (id: string) => ['start', 'done'].map((status) => ({ key: id, value: { id, status, [status]: true } }));
const joined = (id: string) => expect.objectContaining({ id, start: true, done: true });
const trusting = (listener) => ({ brokers: cluster.at(listener), tlsCa: cluster.ca.certFile });
const asApp = (saslMechanism: string) => ({ saslMechanism, saslUsername: 'app', saslPassword: PASSWORD });
const trouble = (member) => member.logged(/./).filter(({ level }) => level === 'warn' || level === 'error');

const ofKafkaJs = (sasl) => ({
  brokers: undefined,
  kafkajs: { brokers: async () => [cluster.at('sasl')], ssl: { ca: [readFileSync(cluster.ca.certFile)] }, sasl },
});

/** PLAIN, as kafkajs's manual has a mechanism of one's own written: each message starts with its length. */
function ownPlain(password: string) {
  const message = Buffer.from(`\0app\0${password}`);
  const request = { encode: () => Buffer.concat([Buffer.of(0, 0, 0, message.length), message]) };
  const response = { decode: (bytes) => bytes.subarray(4), parse: (bytes) => bytes.length };
  const authenticationProvider = ({ saslAuthenticate, logger, port }) => ({
    async authenticate() {
      logger.debug('logging in');
      expect([port > 0, await saslAuthenticate({ request, response })]).toEqual([true, 0]);
    },
  });
  return { mechanism: 'plain', authenticationProvider };
}

async function appWithSession(context, options = {}) {
  const app = await scene(context, cluster.kafka, options);
  await app.send(session('a'));
  return app;
}

/** Runs a command in a folder that holds the topology and the given files. */
function command(context, { id, input, output }, words: string[], { files = {}, env = {}, cwd = undefined } = {}) {
  const folder = cwd ?? folderWith(context);
  for (const [name, text] of Object.entries({ 'sessions.js': SESSIONS_FILE, ...files }))
    writeFileSync(join(folder, name), text);
  return millrace(words, { cwd: folder, env: { ID: id, INPUT: input, OUTPUT: output, ...env } });
}

const runCommand = (context, app, flags: string[], options?: object) =>
  command(context, app, ['run', 'sessions.js', '--until-end', '--log-level', 'debug', ...flags], options);

/** As sasl.jaas.config must spell a value. */
const jaasQuoted = (text: string) => JSON.stringify(text).replaceAll('\\', '\\\\').replace('ü', '\\u00fc');

const javaConfig = () => `bootstrap.servers=${cluster.at('sasl')}
security.protocol=SASL_SSL
ssl.truststore.type=PEM
ssl.truststore.location=${cluster.ca.certFile}
sasl.mechanism=SCRAM-SHA-512
sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required \\
  username="app" \\
  password=${jaasQuoted(PASSWORD)};
`;

describe('a stateful topology runs', () => {
  test.for(
    Object.entries({
      'over TLS': () => trusting('tls'),
      'over TLS to another host name, if told to': () => ({
        ...trusting('tls'),
        brokers: cluster.at('tls').replace('127.0.0.1', 'localhost'),
        tlsSkipHostCheck: true,
      }),
      'over mutual TLS': () => ({
        ...trusting('mutual'),
        tlsCert: cluster.client.certFile,
        tlsKey: String(cluster.client.key),
      }),
      'with PLAIN': () => ({ ...trusting('sasl'), ...asApp('PLAIN') }),
      'with SCRAM-SHA-256': () => ({ ...trusting('sasl'), ...asApp('SCRAM-SHA-256') }),
      'with SCRAM-SHA-512, and no TLS': () => ({ brokers: cluster.at('scramonly'), ...asApp('scram-sha-512') }),
      "with kafkajs's config for SCRAM": () =>
        ofKafkaJs({ mechanism: 'scram-sha-256', username: 'app', password: PASSWORD }),
      "with kafkajs's config for OAUTHBEARER": () =>
        ofKafkaJs({ mechanism: 'oauthbearer', oauthBearerProvider: async () => ({ value: cluster.token() }) }),
      'with an authenticationProvider for kafkajs': () => ofKafkaJs(ownPlain(PASSWORD)),
      'with OAUTHBEARER': () => ({ ...trusting('sasl'), saslTokenProvider: async () => cluster.token() }),
    }),
  )('%s', async ([, options], context) => {
    const app = await appWithSession(context);
    const member = await app.runToEnd(sessions, options());
    expect(await app.records()).toEqual([joined('a')]);
    expect(trouble(member)).toEqual([]);
  });

  test('with a kafkajs config in a file, on workers, and so does a command', async (context) => {
    const app = await appWithSession(context);
    const config = {
      brokers: [cluster.at('scramonly')],
      sasl: { mechanism: 'scram-sha-512', username: 'app', password: PASSWORD },
    };
    const files = { 'kafka.js': `export default ${JSON.stringify(config)};` };
    const flags = ['--kafkajs', 'kafka.js'];
    expect(await runCommand(context, app, [...flags, '--workers', '2'], { files })).toMatchObject({ code: 0 });
    expect(await app.records()).toEqual([joined('a')]);
    expect(await command(context, app, ['status', 'sessions.js', ...flags], { files })).toMatchObject({ code: 0 });
  });

  test('with the client.properties of the Java client, and its JKS and PKCS12 stores', async (context) => {
    const cwd = folderWith(context);
    const { certFile, keyFile } = cluster.client;
    const own = ['-in', certFile, '-inkey', keyFile, '-name', 'client', '-passout', 'pass:of-store'];
    writeFileSync(join(cwd, 'client.p12'), openssl('pkcs12', '-export', ...own));
    for (const flags of [
      '-importkeystore -srckeystore client.p12 -srcstorepass of-store -srcalias client -destkeystore client.jks ' +
        '-deststoretype JKS -deststorepass of-store -destkeypass of-the-key',
      `-importcert -noprompt -file ${cluster.ca.certFile} -keystore trust.p12 -storetype PKCS12 -storepass of-trust`,
    ])
      expect(await launch('keytool', flags.split(' '), { cwd }).ended).toMatchObject({ code: 0 });
    const config = `bootstrap.servers=${cluster.at('mutual')}
      security.protocol=SSL
      ssl.truststore.location=trust.p12
      ssl.truststore.password=of-trust
      ssl.keystore.location=client.jks
      ssl.keystore.password=of-store
      ssl.key.password=of-the-key`;
    const app = await appWithSession(context);
    const result = await runCommand(context, app, ['--client-config', 'config'], { cwd, files: { config } });
    expect(result).toMatchObject({ code: 0 });
    expect(await app.records()).toEqual([joined('a')]);
  });

  test('with variables and a password file, which win over a client.properties', async (context) => {
    const app = await appWithSession(context);
    const config = `bootstrap.servers=${cluster.at('sasl')}\nsasl.username=app\nsasl.password=outdated`;
    const { code, stderr } = await runCommand(context, app, ['--sasl-password-file', 'password'], {
      files: { config, password: `${PASSWORD}\n` },
      env: { MILLRACE_CLIENT_CONFIG: 'config', MILLRACE_TLS_CA: cluster.ca.certFile },
    });
    expect({ code, stderr }).toEqual({ code: 0, stderr: expect.not.stringContaining('p@ss') });
    expect(await app.records()).toEqual([joined('a')]);
  });

  test('from a fluent.conf, with its own brokers, certificates and password', async (context) => {
    const app = await appWithSession(context);
    const secured = `brokers ${cluster.at('sasl')}
      ssl_ca_cert ${cluster.ca.certFile}
      username app
      password "#{ENV['KAFKA_PASSWORD']}"
      scram_mechanism sha256`;
    const config = `<source>
      @type kafka_group
      topics ${app.input}
      ${secured}
      </source>
      <filter **>
      @type concat
      key status
      n_lines 2
      </filter>
      <match **>
      @type kafka2
      default_topic ${app.output}
      ${secured}
      </match>`;
    const options = { cwd: folderWith(context, { 'fluent.conf': config }), env: { KAFKA_PASSWORD: PASSWORD } };
    expect(await millrace(['run', 'fluent.conf', '--id', app.id, '--until-end'], options)).toMatchObject({ code: 0 });
    expect(await app.records()).toMatchObject([{ status: 'start\ndone' }]);
  });

  test('with a token from a module in TypeScript, in workers', async (context) => {
    const app = await appWithSession(context);
    const flags = ['--brokers', cluster.at('sasl'), '--tls-ca', cluster.ca.certFile, '--sasl-token-provider', 'get.ts'];
    const files = { 'get.ts': `export default async (): Promise<object> => ({ token: '${cluster.token()}' });` };
    expect(await runCommand(context, app, [...flags, '--workers', '2'], { files })).toMatchObject({ code: 0 });
    expect(await app.records()).toEqual([joined('a')]);
  });

  test("with the OIDC settings of librdkafka's client.properties, on one token", async (context) => {
    const endpoint = await tokenEndpoint(context, () => [200, { access_token: cluster.token(), expires_in: 3600 }]);
    const config = `security.protocol=sasl_ssl
      ssl.ca.location=${cluster.ca.certFile}
      sasl.mechanisms=OAUTHBEARER
      sasl.oauthbearer.method=oidc
      sasl.oauthbearer.token.endpoint.url=${endpoint.url}
      sasl.oauthbearer.client.id=app
      sasl.oauthbearer.client.secret=${PASSWORD}
      sasl.oauthbearer.scope=logs
      sasl.oauthbearer.extensions=logicalCluster=lkc-1,identityPoolId=pool-1`;
    const app = await appWithSession(context, { brokers: cluster.at('sasl') });
    await app.runToEnd(sessions, { clientConfig: join(folderWith(context, { config }), 'config') });
    expect(await app.records()).toEqual([joined('a')]);
    expect(endpoint.requests).toEqual([
      { credentials: `app:${PASSWORD}`, grant_type: 'client_credentials', scope: 'logs' },
    ]);
  });
});

describe('no transaction is aborted', () => {
  /** Commits one session after another, until every connection has outlived its first login. */
  async function outlivesLogin(context, options: object) {
    const app = await scene(context, cluster.kafka);
    const member = app.start(sessions, options);
    const ids = [];
    for (let end = Infinity; performance.now() < end; ) {
      ids.push(`id-${ids.length}`);
      await app.send(session(ids.at(-1)));
      await eventually(async () => expect(await app.records()).toHaveLength(ids.length));
      end = Math.min(end, performance.now() + 1.5 * SESSION_MS);
    }
    await member.stop();
    expect(trouble(member)).toEqual([]);
    expect(await cluster.kafka.read(app.output, 'read_uncommitted')).toHaveLength(ids.length);
  }

  test('when the broker ends sessions', (context) =>
    outlivesLogin(context, { ...trusting('expiring'), ...asApp('SCRAM-SHA-256') }));

  test('when tokens expire', (context) =>
    outlivesLogin(context, {
      ...trusting('sasl'),
      saslTokenProvider: () => cluster.token({ lifetime: SESSION_MS }),
    }));
});

describe('the command exits 1, with one line', () => {
  const WRONG = 'hunter2-is-wrong';
  const tls = (listener) => ['--brokers', cluster.at(listener), '--tls-ca', cluster.ca.certFile];
  const password = (text: string) => ['--sasl-username', 'app', '--sasl-password', text];

  test.for([
    {
      name: 'a wrong password',
      flags: () => [...tls('sasl'), ...password(WRONG)],
      code: 'AUTHENTICATION_FAILED',
      says: /refused the password of the user "app" \(.*Invalid username or password\)\. Check both/,
    },
    {
      name: 'an untrusted certificate',
      flags: () => ['--brokers', cluster.at('tls'), '--tls'],
      code: 'UNTRUSTED_BROKER',
      says: /is not trusted \(.*\)\. Give the certificate of its authority with --tls-ca/,
    },
    {
      name: 'a plain connection to a TLS port',
      flags: () => ['--brokers', cluster.at('sasl'), ...password(WRONG)],
      code: 'WRONG_PROTOCOL',
      says: /expects TLS on this port\. Give --tls/,
    },
    {
      name: 'a missing ACL',
      flags: async () => [...tls('sasl'), ...flagsOf(await newUser(WRONG))],
      code: 'TOPIC_AUTHORIZATION_FAILED',
      says: /the topic "[\w.]+" failed .*An ACL is missing\. Grant this client Read on inputs/,
    },
  ])('for $name', async ({ flags, code, says }, context) => {
    const result = await runCommand(context, { id: 'refused', input: 'logs', output: 'out' }, await flags());
    expect(jsonLines(result.stderr)).toMatchObject([{ level: 'error', code, msg: expect.stringMatching(says) }]);
    expect(result).toEqual({ code: 1, stdout: '', stderr: expect.not.stringContaining(WRONG) });
  });
});

describe('a run fails at once, with the cause and the remedy', () => {
  test.for([
    {
      name: 'a wrong password under SCRAM',
      options: () => ({ ...trusting('sasl'), ...asApp('SCRAM-SHA-512'), saslPassword: 'wrong' }),
      says: /^AUTHENTICATION_FAILED .*refused the password of the user "app".*set up for SCRAM-SHA-512\.$/,
    },
    {
      name: 'a token for another audience',
      options: () => ({ ...trusting('sasl'), saslTokenProvider: () => cluster.token({ aud: 'mail' }) }),
      says: /^AUTHENTICATION_FAILED .*refused the token \({"status":"invalid_token"}\)\. Check .*audience/,
    },
    {
      name: 'a wrong mechanism',
      options: () => ({ brokers: cluster.at('scramonly'), ...asApp('PLAIN') }),
      says: /^WRONG_MECHANISM .*does not take PLAIN on this port\. Set --sasl-mechanism to SCRAM-SHA-512\.$/,
    },
    {
      name: 'SASL on a port that has none',
      options: () => ({ ...trusting('tls'), ...asApp('PLAIN') }),
      says: /^WRONG_MECHANISM .*takes no SASL on this port\. Use its SASL port/,
    },
    {
      name: 'no SASL on a SASL port',
      options: () => ({ brokers: cluster.at('scramonly') }),
      says: /^WRONG_PROTOCOL .*expects SASL on this port, with SCRAM-SHA-512\. Give --sasl-mechanism/,
    },
    {
      name: 'no SASL on a SASL port with TLS',
      options: () => trusting('expiring'),
      says: /^WRONG_PROTOCOL .*expects SASL on this port, with SCRAM-SHA-256\./,
    },
    {
      name: 'TLS to a plain port',
      options: () => ({ brokers: cluster.broker.address, tls: true }),
      says: /^WRONG_PROTOCOL .*has no TLS on this port\. Use its TLS port/,
    },
    {
      name: 'no client certificate',
      options: () => trusting('mutual'),
      says: /^CLIENT_CERTIFICATE .*wants a client certificate that it trusts .*--tls-cert and --tls-key\.$/,
    },
    {
      name: 'a client certificate from another authority',
      options(context) {
        const { certFile, keyFile } = certificateIn(folderWith(context), 'stranger', { kind: 'ec' });
        return { ...trusting('mutual'), tlsCert: certFile, tlsKey: keyFile };
      },
      says: /^CLIENT_CERTIFICATE .*from an authority that the broker knows/,
    },
    {
      name: 'a host name that the certificate lacks',
      options: () => ({ ...trusting('tls'), brokers: cluster.at('tls').replace('127.0.0.1', 'localhost') }),
      says: /^WRONG_HOST .* at localhost:\d+ is for IP Address:127\.0\.0\.1\. Use that name/,
    },
  ])('for $name', async ({ options, says }, context) => {
    const logger = memoryLogger();
    const defined = topology('refused', (t) => t.from('logs').to('out'));
    const error = await run(defined, { ...options(context), stateDir: folderWith(context), logger }).done.catch(
      (e) => e,
    );
    expect(`${error.code} ${error.message}`).toMatch(says);
    expect(logger.lines).toEqual([]);
  });
});

/** A user who may do only what is granted. */
async function newUser(password = PASSWORD, acls = []) {
  const user = `user-${randomUUID().slice(0, 8)}`;
  await cluster.kafka.ask('setPassword', { user, mechanism: 'SCRAM-SHA-256', password });
  // The broker learns of changes in order, so once it has an ACL it has the password too.
  const harmless = { type: 'group', name: user, prefixed: false, operation: 'Describe' };
  await cluster.kafka.ask('grant', { principal: `User:${user}`, acls: [harmless, ...acls] });
  return { saslMechanism: 'SCRAM-SHA-256', saslUsername: user, saslPassword: password };
}

const flagsOf = (options: object) =>
  Object.entries(options).flatMap(([name, value]) => [`--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`, value]);

/** Its input and output do not start with its id, or the ACLs of the internal topics would cover them. */
async function appApart(context) {
  const app = await scene(context, cluster.kafka);
  const names = { id: app.id.replace('test', 'apart'), input: app.input, output: app.output };
  await app.send(session('a'));
  return { ...app, ...names };
}

describe('the documented ACLs', () => {
  test('are enough to create topics, keep state, restore it, purge, and take up new partitions', async (context) => {
    const app = await appApart(context);
    const options = { id: app.id, ...trusting('sasl'), ...(await newUser(PASSWORD, documentedAcls('run', app))) };
    const [start, done] = session('b');
    await app.send([start]);
    const first = await app.runToEnd(sessions, options);
    await cluster.kafka.ask('addPartitions', { topic: app.input, partitions: 2 });
    await app.send([{ ...done, partition: 0 }]);
    const second = await app.runToEnd(sessions, { ...options, stateDir: app.newFolder() });
    expect(await app.records()).toEqual([joined('a'), joined('b')]);
    expect([...trouble(first), ...trouble(second)]).toEqual([]);
  });

  test.for([
    { words: ['replay', 'sessions.js'], prints: /"id":"a"/ },
    { words: ['diff', 'sessions.js', 'sessions.js', '--json'], prints: /"differs":false/ },
  ])('are enough for $words.0', async ({ words, prints }, context) => {
    const app = await appApart(context);
    const user = await newUser(PASSWORD, documentedAcls(words[0], app));
    const result = await command(context, app, [...words, ...flagsOf({ ...trusting('sasl'), ...user })]);
    expect(result).toMatchObject({ code: 0, stdout: expect.stringMatching(prints) });
  });

  test('are enough to look at an application, and to reset it', async (context) => {
    const app = await appApart(context);
    await app.send(session('open').slice(0, 1));
    await app.runToEnd(sessions, { id: app.id });
    async function printed(name: string, ...flags: string[]) {
      const user = await newUser(PASSWORD, documentedAcls(name, app));
      const words = [name, 'sessions.js', ...flags, ...flagsOf({ ...trusting('sasl'), ...user })];
      const { code, stdout, stderr } = await command(context, app, words);
      expect(code, stderr).toBe(0);
      return stdout;
    }
    const [status, state, letters, check] = await Promise.all([
      printed('status', '--json'),
      printed('state', '--step', 'combine'),
      printed('dead-letters'),
      printed('check'),
    ]);
    expect(JSON.parse(status).partitions).toContainEqual(expect.objectContaining({ topic: app.input, offset: 3 }));
    expect([state, letters, check]).toEqual(
      [/"open"/, /no such dead letters/, /are deployed/].map((each) => expect.stringMatching(each)),
    );
    await printed('reset', '--yes');
    expect(await cluster.kafka.ask('committed', { group: app.id })).toBe(0);
  });

  test('of run are enough for a backfill', async (context) => {
    const app = await appApart(context);
    const flags = flagsOf({ ...trusting('sasl'), ...(await newUser(PASSWORD, documentedAcls('run', app))) });
    const result = await command(context, app, ['replay', 'sessions.js', '--backfill', 'once', ...flags]);
    expect(result).toMatchObject({ code: 0 });
    expect(await app.records()).toEqual([joined('a')]);
  });

  // The manual says what the others are for, and that a run goes on without them.
  const NEEDED = documentedAcls('run', {}).filter(({ label }) => !/^(?:DescribeConfigs|Alter|Delete) /.test(label));
  test.for(NEEDED)('are not enough without $label', async ({ label }, context) => {
    const app = await appApart(context);
    const acls = documentedAcls('run', app).filter((acl) => acl.label !== label);
    const options = { id: app.id, ...trusting('sasl'), ...(await newUser(PASSWORD, acls)) };
    await expect(app.runToEnd(sessions, options)).rejects.toMatchObject({
      code: expect.stringMatching(/_AUTHORIZATION_FAILED$/),
      message: expect.stringMatching(/(?:apart|test)-\w{8}.*An ACL is missing\. Grant this client /),
    });
  });
});

test("Kafka's own tool shows the group, its members and its lag, from the same client.properties", async (context) => {
  const app = await scene(context, cluster.kafka, { partitions: 2, brokers: cluster.at('sasl') });
  const clientConfig = join(folderWith(context, { config: javaConfig() }), 'config');
  const members = [0, 1].map(() => app.start(copy, { clientConfig, stateDir: app.newFolder(), sessionTimeout: '5m' }));
  for (const member of members) await member.logs(/with 1 task/);
  const lines = (partition: number, count: number) => Array(count).fill({ partition, value: 'line' });
  await app.send([...lines(0, 3), ...lines(1, 4)]);
  await app.commits(7);
  // They stay in the group for their session.
  await Promise.all(members.map((member) => member.stop()));
  await app.send(lines(1, 2));

  const tool = [
    ...QUICK_JVM,
    '-cp',
    await kafkaClassPath(),
    'org.apache.kafka.tools.consumer.group.ConsumerGroupCommand',
  ];
  const flags = ['--bootstrap-server', cluster.at('sasl'), '--command-config', clientConfig, '--group', app.id];
  const { stdout } = await launch('java', [...tool, ...flags, '--describe']).ended;
  const [heading, ...rows] = stdout
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/));
  const table = rows.sort().map((row) => Object.fromEntries(heading.map((name, n) => [name, row[n]])));
  const common = { GROUP: app.id, TOPIC: app.input, HOST: '/127.0.0.1', 'CLIENT-ID': `millrace-${app.id}` };
  expect(table).toMatchObject([
    { ...common, PARTITION: '0', 'CURRENT-OFFSET': '3', 'LOG-END-OFFSET': '3', LAG: '0' },
    { ...common, PARTITION: '1', 'CURRENT-OFFSET': '4', 'LOG-END-OFFSET': '6', LAG: '2' },
  ]);
  expect(new Set(table.map((row) => row['CONSUMER-ID'])).size).toBe(2);
});

test('a socket that dies in the middle of a login is no wrong password', async (context) => {
  const SASL_AUTHENTICATE = 36;
  const proxy = await startProxy(await freePort(), Number(cluster.at('scramonly').split(':')[1]));
  context.onTestFinished(proxy.close);
  const app = await appWithSession(context, { brokers: proxy.address });
  let logins = 0;
  proxy.intercept(app.id, ({ api, answer, cut }) => api === SASL_AUTHENTICATE && !answer && ++logins === 2 && cut());
  await app.runToEnd(sessions, asApp('SCRAM-SHA-512'));
  expect(await app.records()).toEqual([joined('a')]);
  expect(logins).toBeGreaterThan(2);
});

testAlone('a secured broker that is killed is an outage to wait out', async (context) => {
  const app = await appWithSession(context);
  const member = app.start(sessions, { ...trusting('sasl'), ...asApp('SCRAM-SHA-512'), http: 0 });
  const outage = async () => metric(await (await fetch(`${await member.url}/metrics`)).text(), 'kafka_outage_seconds');
  await eventually(async () => expect(await app.records()).toHaveLength(1));
  await cluster.broker.kill();
  await member.logs(/Waiting for Kafka/);
  await eventually(async () => expect(await outage()).toBeGreaterThanOrEqual(3));
  await cluster.broker.launch();
  await app.send(session('b'));
  await eventually(async () => expect(await app.records()).toEqual([joined('a'), joined('b')]));
  await member.stop();
});

test("a refusal of an authenticationProvider's credentials shows none of them", async (context) => {
  const app = await appWithSession(context);
  const failure = await app.runToEnd(sessions, ofKafkaJs(ownPlain('not-the-password'))).catch((error) => error);
  expect(failure).toMatchObject({ code: 'AUTHENTICATION_FAILED', message: expect.stringContaining('refused') });
  expect(failure.message).not.toContain('not-the-password');
});

test('a refusal in mid-run is waited out', async (context) => {
  const app = await appWithSession(context);
  const saslPasswordFile = join(folderWith(context, { password: PASSWORD }), 'password');
  const member = app.start(sessions, {
    ...trusting('expiring'),
    saslMechanism: 'SCRAM-SHA-256',
    saslUsername: 'app',
    saslPasswordFile,
  });
  await eventually(async () => expect(await app.records()).toHaveLength(1));
  writeFileSync(saslPasswordFile, 'half rotated');
  await member.logs(/Waiting for Kafka: .* refused the password/);
  writeFileSync(saslPasswordFile, PASSWORD);
  await app.send(session('b'));
  await eventually(async () => expect(await app.records()).toEqual(expect.arrayContaining([joined('a'), joined('b')])));
});
