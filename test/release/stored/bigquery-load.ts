import { bigQuery } from 'millrace/bigquery';
import { failure, startFront } from '../../connectors/support/bigquery.js';
import { sinkBatch } from './connector-contexts.js';

const TABLE = { schema: { fields: [{ name: 'n', type: 'INTEGER' }] }, creationTime: '1704067200000', location: 'EU' };

/** Gives one batch to a sink that loads into a stand-in, which has done these jobs already. */
export async function loadBatch(context, done: string[] = [], memo?: string) {
  const started: string[] = [];
  const front = await startFront(context, ({ kind, url, text }) => {
    if (kind === 'tables') return [200, TABLE];
    const status = { state: 'DONE' };
    if (kind === 'jobs')
      return [...done, ...started].includes(/jobs\/(\w+)/.exec(url)[1]) ? [200, { status }] : failure(404, 'notFound');
    started.push(/"jobId":"(\w+)"/.exec(text)[1]);
    return [200, { jobReference: { projectId: 'test', jobId: started.at(-1) }, status }];
  });
  const batch = sinkBatch([{ n: 1 }, { n: 2 }], memo);
  const table = { project: 'test', dataset: 'logs', table: 'app' };
  await bigQuery({ ...table, method: 'load', credentials: 'none', endpoint: front.url }).write(batch);
  return { started, memo: batch.memo, asked: front.requests.map(({ kind }) => kind) };
}
