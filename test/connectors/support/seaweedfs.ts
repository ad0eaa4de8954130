import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import aws4 from 'aws4';
import { freePort } from '../../../scripts/broker/ports.js';
import { dataFolder, homeOf, startServer } from './servers.js';

const credentials = { accessKeyId: 'testkey', secretAccessKey: 'testsecret' };

/** A real S3 store that checks signatures, with the bucket "logs". `options` are those of a sink for it. */
export async function startSeaweedFs() {
  const port = await freePort();
  const flags = [
    ...['server', '-dir=.', '-ip=127.0.0.1', '-ip.bind=127.0.0.1', '-master.telemetry=false', '-volume.max=50'],
    ...[
      '-master.volumeSizeLimitMB=64',
      '-master.electionTimeout=500ms',
      '-volume.preStopSeconds=0',
      '-volume.minFreeSpace=0',
    ],
    ...['-s3', `-s3.port=${port}`, '-s3.port.iceberg=0'],
  ];
  for (const part of ['master', 'volume', 'filer', 's3']) flags.push(`-${part}.port.grpc=${await freePort()}`);
  for (const part of ['master', 'volume', 'filer']) flags.push(`-${part}.port=${await freePort()}`);
  const url = `http://127.0.0.1:${port}`;

  async function ask(method: string, path: string, body?: string) {
    const { headers } = aws4.sign({ method, host: `127.0.0.1:${port}`, path, body, service: 's3' }, credentials);
    const answer = await fetch(url + path, { method, headers, body });
    if (!answer.ok) throw new Error(await answer.text());
    return Buffer.from(await answer.arrayBuffer());
  }

  /** The text of each object under a prefix, by its name. */
  async function objects(prefix: string) {
    const found = new Map<string, string>();
    for (let more = ''; more !== undefined; ) {
      const page = `${await ask('GET', `/logs?list-type=2&encoding-type=url&prefix=${prefix}${more}`)}`;
      for (const [, escaped] of page.matchAll(/<Key>([^<]*)/g)) {
        const key = decodeURIComponent(escaped.replaceAll('+', ' ').replaceAll('&amp;', '&'));
        const bytes = await ask('GET', `/logs/${key.split('/').map(encodeURIComponent).join('/')}`);
        found.set(key, `${key.endsWith('.gz') ? gunzipSync(bytes) : bytes}`);
      }
      const token = /<NextContinuationToken>([^<]+)/.exec(page)?.[1];
      more = token && `&continuation-token=${encodeURIComponent(token)}`;
    }
    return found;
  }

  // It answers before its volumes are ready.
  const isUp = async () => {
    await ask('PUT', '/logs').catch(() => {});
    return Boolean(await ask('PUT', '/logs/ready', 'yes'));
  };
  const env = { AWS_ACCESS_KEY_ID: credentials.accessKeyId, AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey };
  const program = join(await homeOf('seaweedfs'), 'env/bin/weed');
  const server = await startServer(dataFolder('seaweedfs'), [program, ...flags], isUp, { env });
  return { ...server, url, objects, options: { bucket: 'logs', region: 'us-east-1', endpoint: url, credentials } };
}
