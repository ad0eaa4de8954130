import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { freePort } from '../../../scripts/broker/ports.js';
import { eventually } from '../../support/eventually.js';
import { onLoopback } from '../../support/loopback.js';

const [SERVER, POSTGRES] = ['/usr/sbin/zabbix_server', '/usr/lib/postgresql'];
const SCHEMA = '/usr/share/zabbix-server-pgsql/schema.sql.gz';
const IDLE_WORKERS =
  'Pollers PollersUnreachable HistoryPollers Pingers Discoverers HTTPPollers ProxyPollers ODBCPollers';

export const hasZabbix = [SERVER, POSTGRES, SCHEMA].every(existsSync);

/** Zabbix takes no port above 32767, where the system's own choices lie. */
async function lowPort(port = 20_000 + (process.pid % 10_000)) {
  const probe = createServer().listen(port, '127.0.0.1');
  const isFree = await once(probe, 'listening').catch(() => false);
  await new Promise((resolve) => probe.close(resolve));
  return isFree ? port : lowPort(port + 1);
}

/** Real Zabbix on PostgreSQL, both on loopback. It has one host with the given unsigned items, and is down until `start`. */
export async function prepareZabbix(host: string, keys: string[]) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-zabbix-'));
  chmodSync(folder, 0o777);
  const [port, databasePort] = [await lowPort(), await freePort()];
  const tool = (name: string) => join(POSTGRES, readdirSync(POSTGRES).at(-1), 'bin', name);
  // Neither server runs as root.
  const user = process.getuid() === 0 ? { uid: Number(execFileSync('id', ['-u', 'postgres'])) } : {};
  const as = { ...user, cwd: folder, stdio: 'ignore' };
  execFileSync(tool('initdb'), '-D data -A trust -U zabbix -E UTF8 --locale=C --no-sync'.split(' '), as);
  const settings = [`port=${databasePort}`, 'listen_addresses=127.0.0.1', 'unix_socket_directories=', 'fsync=off'];
  const database = spawn(tool('postgres'), ['-D', 'data', ...settings.flatMap((each) => ['-c', each])], as);
  const flags = `-h 127.0.0.1 -p ${databasePort} -U zabbix -d postgres -qAt -v ON_ERROR_STOP=1`.split(' ');
  const sql = (input) =>
    execFileSync(tool('psql'), flags, { input, stdio: 'pipe', encoding: 'utf8' }).split('\n').slice(0, -1);
  await eventually(() => sql('select 1'));
  sql(gunzipSync(readFileSync(SCHEMA)));
  sql(`insert into hstgrp(groupid, name, internal) values (1, 'found', 1);
    insert into config(configid, discovery_groupid) values (1, 1);
    insert into role(roleid, name, type) values (1, 'admin', 3);
    insert into users(userid, username, roleid) values (1, 'admin', 1);
    insert into hosts(hostid, host, name, status) values (1, '${host}', '${host}', 0);
    insert into items(itemid, hostid, type, value_type, key_) values ${keys.map((key, n) => `(${n + 1}, 1, 2, 3, '${key}')`)};
    insert into item_rtdata(itemid) select itemid from items;`);
  const config = [
    ...['ListenIP=127.0.0.1', `ListenPort=${port}`, 'DBHost=127.0.0.1', `DBPort=${databasePort}`, 'DBName=postgres'],
    ...['DBUser=zabbix', 'LogType=console', `PidFile=${folder}/pid`, `SocketDir=${folder}`, 'HousekeepingFrequency=0'],
    ...IDLE_WORKERS.split(' ').map((name) => `Start${name}=0`),
  ];
  writeFileSync(join(folder, 'zabbix.conf'), `${config.join('\n')}\n`);

  let server: ChildProcess | undefined;
  const end = (child, signal) => child?.exitCode === null && child.kill(signal) && once(child, 'exit');
  return {
    port,
    history: (key: string) =>
      sql(`select value from history_uint join items using (itemid) where key_ = '${key}' order by clock, ns`).map(
        Number,
      ),
    async start() {
      if (server?.exitCode !== null) server = spawn(SERVER, ['-f', '-c', join(folder, 'zabbix.conf')], as);
      await eventually(async () => {
        const socket = connect(port, '127.0.0.1');
        await once(socket, 'connect').finally(() => socket.destroy());
      });
    },
    stop: () => end(server, 'SIGTERM'),
    async destroy() {
      await end(server, 'SIGTERM');
      await end(database, 'SIGINT');
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** For what Zabbix 6 cannot show. It takes every value, unless `answer` says otherwise. */
export async function standIn(context, answer = (_values) => undefined) {
  const taken = [];
  const listener = createServer(async (socket) => {
    const { data } = JSON.parse((await once(socket, 'data'))[0].subarray(13));
    const own = answer(data);
    if (!own) taken.push(...data);
    const body = Buffer.from(
      JSON.stringify(own ?? { response: 'success', info: `processed: ${data.length}; failed: 0` }),
    );
    socket.end(Buffer.concat([Buffer.from('ZBXD\x01'), new Uint8Array(Uint32Array.of(body.length, 0).buffer), body]));
  });
  const port = await onLoopback(context, listener);
  return { port, taken };
}
