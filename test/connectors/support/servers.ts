import { type ChildProcess, execFile, type SpawnOptions, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { testNeeding } from './service.js';

// Real servers on loopback, from what scripts/install-servers.sh has installed.

type ServerName = 'opensearch' | 'elasticsearch' | 'seaweedfs' | 'kubernetes' | 'chdb' | 'victorialogs';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'millrace/servers');
const START_TIMEOUT = 240_000;

const lockOf = (name: ServerName) => join(CACHE, `${name}.lock`);
const isReady = (name: ServerName) => existsSync(join(CACHE, name, 'ready'));
const isBeingInstalled = (name: ServerName) =>
  existsSync(lockOf(name)) && spawnSync('flock', ['--shared', '--nonblock', lockOf(name), 'true']).status === 1;

const hasServer = (name: ServerName): boolean => isBeingInstalled(name) || isReady(name);

/** A test that needs these servers. If one is missing it is skipped, except under CI. */
export const testOn = (...names: ServerName[]) =>
  testNeeding(names.join(' and '), names.every(hasServer), `Run scripts/install-servers.sh ${names.join(' ')}.`);

/** Where a server is installed, once that has ended. */
export async function homeOf(name: ServerName): Promise<string> {
  await promisify(execFile)('flock', ['--shared', lockOf(name), 'true']);
  if (!isReady(name)) throw new Error(`${name} is not installed. Run scripts/install-servers.sh ${name}.`);
  return join(CACHE, name);
}

/** For a server's data. Any user may write to it, since some servers refuse to run as root. */
export function dataFolder(name: string): string {
  const folder = mkdtempSync(join(tmpdir(), `millrace-${name}-`));
  chmodSync(folder, 0o777);
  return folder;
}

export const answers = (url: string, headers = {}) => fetch(url, { headers }).then(({ ok }) => ok);

/** Starts a server in a folder, and waits until it is up. It can be killed, and started again on its data. */
export async function startServer(
  folder: string,
  [program, ...flags]: string[],
  isUp: () => Promise<boolean>,
  options: SpawnOptions = {},
) {
  const logFile = join(folder, `${program.split('/').at(-1)}.out`);
  let child: ChildProcess;
  const isRunning = () => child.exitCode === null && child.signalCode === null;
  // The whole group, since a launcher may start the server as its child.
  const send = (signal: string) => isRunning() && process.kill(-child.pid, signal);
  const killNow = () => send('SIGKILL');
  process.on('exit', killNow);
  const server = {
    async kill(signal = 'SIGKILL') {
      if (send(signal)) await once(child, 'exit');
    },
    async start() {
      const log = openSync(logFile, 'w');
      const env = { ...process.env, ...options.env };
      child = spawn(program, flags, { cwd: folder, ...options, env, detached: true, stdio: ['ignore', log, log] });
      closeSync(log);
      for (const deadline = Date.now() + START_TIMEOUT; !(await isUp().catch(() => false)); await sleep(100)) {
        if (isRunning() && Date.now() < deadline) continue;
        await server.kill();
        throw new Error(`${program} did not start:\n${readFileSync(logFile, 'utf8').slice(-3000)}`);
      }
    },
    async destroy() {
      await server.kill();
      process.off('exit', killNow);
      rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    },
  };
  await server.start();
  return server;
}

/** Starts a server when the first test of a file asks for it. Call `destroy` after all of them. */
export function shared<T extends { destroy(): Promise<void> }>(start: () => Promise<T>) {
  let started: Promise<T> | undefined;
  const get = () => {
    started ??= start();
    return started;
  };
  return Object.assign(get, { destroy: async () => (await started)?.destroy() });
}
