import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePort } from '../../../scripts/broker/ports.js';
import { answers, dataFolder, homeOf, startServer } from './servers.js';

const run = promisify(execFile);
const NOBODY = 65_534;
const JAVA_OPTIONS = '-Xms512m -Xmx512m -XX:TieredStopAtLevel=1 -XX:-AlwaysPreTouch';

export const ELASTIC_USER = { username: 'admin', password: 'testsecret' };

/** One real node. OpenSearch is open to all, and Elasticsearch asks for `ELASTIC_USER`. */
export async function startOpenSearch(kind: 'opensearch' | 'elasticsearch' = 'opensearch') {
  const folder = dataFolder(kind);
  await run('unzip', ['-q', join(await homeOf(kind), 'server.zip'), '-d', folder]);
  const bin = join(folder, readdirSync(folder)[0], 'bin', kind);
  const { stderr } = await run('java', ['-XshowSettings:properties', '-version']);
  const java = /java\.home = (.*)/.exec(stderr)[1];
  const env = {
    ...{ OPENSEARCH_JAVA_HOME: java, OPENSEARCH_JAVA_OPTS: JAVA_OPTIONS },
    ...{ ES_JAVA_HOME: java, ES_JAVA_OPTS: JAVA_OPTIONS },
  };
  // Neither runs as root.
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  if (user.uid) await run('chown', ['-R', `${NOBODY}:${NOBODY}`, folder]);
  const port = await freePort();
  const settings = [
    ...['discovery.type=single-node', 'network.host=127.0.0.1', `http.port=${port}`],
    ...[`transport.port=${await freePort()}`, 'cluster.routing.allocation.disk.threshold_enabled=false'],
  ];
  const headers = { 'content-type': 'application/json' };
  if (kind === 'elasticsearch') {
    const { username, password } = ELASTIC_USER;
    const as = { ...user, cwd: folder, env: { ...process.env, ES_JAVA_HOME: java } };
    await run(`${bin}-users`, ['useradd', username, '-p', password, '-r', 'superuser'], as);
    settings.push('xpack.security.enabled=true', 'xpack.security.autoconfiguration.enabled=false');
    settings.push('telemetry.metrics.enabled=false', 'telemetry.tracing.enabled=false');
    headers.authorization = `Basic ${btoa(`${username}:${password}`)}`;
  }
  const url = `http://127.0.0.1:${port}`;
  const isUp = () => answers(`${url}/_cluster/health?wait_for_status=yellow`, headers);
  const server = await startServer(folder, [bin, ...settings.map((each) => `-E${each}`)], isUp, { ...user, env });

  async function ask(method: string, path: string, body?: object) {
    const answer = await fetch(`${url}/${path}`, { method, headers, body: body && JSON.stringify(body) });
    if (!answer.ok) throw new Error(await answer.text());
    return answer.json();
  }

  /** All that the matching indices hold, each with its `_index`, `_id` and `_source`. */
  async function documents(index: string) {
    await ask('POST', `${index}/_refresh`);
    const all = [];
    let page = await ask('POST', `${index}/_search?scroll=1m`, { size: 10_000, sort: ['_doc'] });
    while (page.hits.hits.length > 0) {
      all.push(...page.hits.hits);
      page = await ask('POST', '_search/scroll', { scroll: '1m', scroll_id: page._scroll_id });
    }
    return all;
  }

  return { ...server, url, port, ask, documents };
}
