import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort } from '../../../scripts/broker/ports.js';
import { jsonLines } from '../../support/process.js';
import { dataFolder, homeOf, startServer } from './servers.js';

const DEBIANS = '/usr/sbin/clickhouse-server';

export const hasOldClickHouse = existsSync(DEBIANS);
export const WITH_WINDOW = 'SETTINGS non_replicated_deduplication_window = 10000';

async function start(folder: string, command: string[], port: number, headers = {}) {
  const url = `http://127.0.0.1:${port}`;
  async function sql(text: string) {
    const query = text.startsWith('SELECT') ? `${text} FORMAT JSONEachRow` : text;
    const answer = await fetch(`${url}/?${new URLSearchParams({ query })}`, { method: 'POST', headers });
    if (!answer.ok) throw new Error(await answer.text());
    return jsonLines(await answer.text());
  }
  return { ...(await startServer(folder, command, () => sql('SELECT 1').then(Boolean))), url, sql };
}

/** Today's engine, with its tokens and windows, behind a thin front of ours. */
export async function startChdb() {
  const [python, port] = [join(await homeOf('chdb'), 'env/bin/python'), await freePort()];
  return start(dataFolder('chdb'), [python, fileURLToPath(new URL('chdb-front.py', import.meta.url)), `${port}`], port);
}

/** Debian's server, which has the real protocol, but no tokens. Its user is "default", with the password "testsecret". */
export async function startOldClickHouse() {
  const [folder, port] = [dataFolder('clickhouse'), await freePort()];
  const user =
    '<password>testsecret</password><networks><ip>127.0.0.1</ip></networks><profile>default</profile><quota>default</quota>';
  const config = `<yandex><logger><console>1</console></logger><listen_host>127.0.0.1</listen_host><http_port>${port}</http_port>
    <path>./data/</path><mark_cache_size>5368709120</mark_cache_size><users_config>config.xml</users_config>
    <profiles><default/></profiles><quotas><default/></quotas><users><default>${user}</default></users></yandex>`;
  writeFileSync(join(folder, 'config.xml'), config);
  return start(folder, [DEBIANS, '--config-file=config.xml'], port, {
    'x-clickhouse-user': 'default',
    'x-clickhouse-key': 'testsecret',
  });
}
