import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { freePort } from '../../../scripts/broker/ports.js';
import { certificateIn } from '../../support/certificate.js';
import { answers, dataFolder, homeOf, startServer } from './servers.js';

const TOKEN = 'testtoken';

/** A real API server on etcd. It has no kubelet, so its pods never run. The token has every right. */
export async function startKubernetes() {
  const bin = join(await homeOf('kubernetes'), 'env/bin');
  const [store, peers, url] = [
    `http://127.0.0.1:${await freePort()}`,
    `http://127.0.0.1:${await freePort()}`,
    `https://127.0.0.1:${await freePort()}`,
  ];
  const etcdFlags = `--data-dir data --listen-client-urls ${store} --advertise-client-urls ${store} --listen-peer-urls ${peers}`;
  const etcd = await startServer(dataFolder('etcd'), [join(bin, 'etcd'), ...etcdFlags.split(' ')], () =>
    answers(`${store}/health`),
  );

  const folder = dataFolder('kubernetes');
  const { certFile, keyFile, cert } = certificateIn(folder);
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  writeFileSync(join(folder, 'accounts.key'), privateKey.export({ type: 'pkcs1', format: 'pem' }));
  writeFileSync(join(folder, 'tokens.csv'), `${TOKEN},admin,1,system:masters\n`);
  const tokenFile = join(folder, 'token');
  writeFileSync(tokenFile, TOKEN);

  async function ask(method: string, path: string, body?: object) {
    const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
    const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': type };
    const asking = request(url + path, { method, headers, ca: cert }).end(body && JSON.stringify(body));
    const [answer] = await once(asking, 'response');
    const content = await text(answer);
    if (answer.statusCode >= 300) throw new Error(content);
    return JSON.parse(content);
  }

  const flags = [
    ...[`--etcd-servers=${store}`, '--bind-address=127.0.0.1', '--advertise-address=127.0.0.1'],
    ...[`--secure-port=${new URL(url).port}`, `--tls-cert-file=${certFile}`, `--tls-private-key-file=${keyFile}`],
    ...['--token-auth-file=tokens.csv', '--authorization-mode=RBAC', '--endpoint-reconciler-type=none'],
    ...['--service-account-key-file=accounts.key', '--service-account-signing-key-file=accounts.key'],
    ...[`--service-account-issuer=${url}`, '--service-cluster-ip-range=10.0.0.0/24'],
    '--disable-admission-plugins=ServiceAccount',
  ];
  const isUp = () => ask('GET', '/api/v1/namespaces/default').then(Boolean);
  const server = await startServer(folder, [join(bin, 'kube-apiserver'), ...flags], isUp);
  const destroy = () => server.destroy().finally(etcd.destroy);
  return { ...server, destroy, url, token: TOKEN, tokenFile, caFile: certFile, ask };
}
