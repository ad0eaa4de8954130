import { join } from 'node:path';
import { freePort } from '../../../scripts/broker/ports.js';
import { jsonLines } from '../../support/process.js';
import { answers, dataFolder, homeOf, startServer } from './servers.js';

/** It takes Loki's pushes under `${url}/insert`, and OTLP under `${url}/insert/opentelemetry`. */
export async function startVictoriaLogs() {
  const url = `http://127.0.0.1:${await freePort()}`;
  const program = join(await homeOf('victorialogs'), 'victoria-logs');
  const flags = ['-storageDataPath=data', `-httpListenAddr=${new URL(url).host}`, '-retentionPeriod=100y'];
  const server = await startServer(dataFolder('victorialogs'), [program, ...flags], () => answers(`${url}/health`));

  /** The rows that a query in LogsQL finds. What was just written may take a moment to show. */
  async function query(text: string, headers = {}) {
    await fetch(`${url}/internal/force_flush`);
    const body = new URLSearchParams({ query: text });
    const answer = await fetch(`${url}/select/logsql/query`, { method: 'POST', headers, body });
    if (!answer.ok) throw new Error(await answer.text());
    return jsonLines(await answer.text());
  }

  return { ...server, url, query };
}
