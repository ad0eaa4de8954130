import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { freePort } from '../../../scripts/broker/ports.js';
import { eventually } from '../../support/eventually.js';
import { onLoopback } from '../../support/loopback.js';

const HOME = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'millrace/local-bigquery-0.3.2');

export const hasEmulator = existsSync(join(HOME, 'ready'));

/** The emulator, with the dataset "logs" in the project "test". */
export async function startEmulator() {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-bigquery-'));
  const port = await freePort();
  const flags = `--host 127.0.0.1 --port ${port} --grpc-port ${await freePort()} --data-dir ${folder}`.split(' ');
  const child = spawn(join(HOME, 'bin/local-bigquery'), flags, { env: { ...process.env, HOME }, stdio: 'ignore' });
  const url = `http://127.0.0.1:${port}`;
  async function ask(path: string, body?: object) {
    const request = body && {
      method: 'POST',
      body: JSON.stringify(body),
      headers: { 'content-type': 'application/json' },
    };
    const answer = await fetch(`${url}/bigquery/v2/projects/test/${path}`, request);
    if (!answer.ok) throw new Error(await answer.text());
    return answer.json();
  }
  await eventually(() => ask('datasets', { datasetReference: { projectId: 'test', datasetId: 'logs' } }));
  return {
    url,
    table: (name: string) => ask(`datasets/logs/tables/${name}`),
    create: (tableId: string, fields: object[]) =>
      ask('datasets/logs/tables', {
        tableReference: { projectId: 'test', datasetId: 'logs', tableId },
        schema: { fields },
      }),
    /** Each row as the text of its cells, with "|" between them. */
    query: async (query: string) =>
      ((await ask('queries', { query, useLegacySql: false })).rows ?? []).map(({ f }) => f.map(({ v }) => v).join('|')),
    async stop() {
      child.kill('SIGKILL');
      await once(child, 'exit');
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/**
 * A server on loopback, for the faults that the emulator cannot show. The handler gives `[status, body]`, or "cut". It can
 * `pass` the request on to another server.
 */
export async function startFront(context, handle) {
  const requests = [];
  const server = createServer(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    async function pass(base: string) {
      const request = {
        method,
        body: body.length > 0 ? body : undefined,
        headers: { 'content-type': headers['content-type'] },
      };
      const answer = await fetch(base + url, request);
      return [answer.status, await answer.json()];
    }
    const kind = /insertAll|^\/upload|\/jobs\/|\/tables/
      .exec(url.replace(/.*insertAll/, 'insertAll'))?.[0]
      .replaceAll('/', '');
    requests.push({ kind, url, headers, text: body.toString() });
    const outcome = await handle({ ...requests.at(-1), pass });
    if (outcome === 'cut') return void response.destroy();
    response
      .writeHead(outcome[0], { 'content-type': 'application/json', 'metadata-flavor': 'Google' })
      .end(JSON.stringify(outcome[1]));
  });
  const port = await onLoopback(context, server);
  return {
    url: `http://127.0.0.1:${port}`,
    requests,
    of: (kind: string) => requests.filter((each) => each.kind === kind),
  };
}

export const failure = (code: number, reason: string, message = reason) => [
  code,
  { error: { code, message, errors: [{ reason, message }] } },
];
