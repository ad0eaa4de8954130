import { bigQuery } from 'millrace/bigquery';
import { sinkBatch } from '../../release/stored/connector-contexts.js';
import { memoryLogger } from '../../support/logger.js';
import { failure, startFront } from './bigquery.js';

export const N = [{ name: 'n', type: 'INTEGER' }];
export const invalid = (message: string) => ({ reason: 'invalid', message });

/**
 * Keeps rows and jobs as BigQuery does. `judge` is given each request's rows and table. It gives nothing to store them, a
 * fault to fail the whole insert or job, or the whole answer.
 */
export async function standIn(context, judge = (_rows, _table: string) => undefined, fields: object[] = N) {
  const service = { judge, stored: [], sizes: [], jobs: new Map(), table: { schema: { fields } } };
  function take(rows, table: string) {
    service.sizes.push(rows.length);
    const verdict = service.judge(rows, table);
    if (!verdict) service.stored.push(...rows);
    return verdict;
  }
  const front = await startFront(context, ({ kind, url, text }) => {
    if (kind === 'tables') {
      if (text) service.table = JSON.parse(text);
      return service.table ? [200, service.table] : failure(404, 'notFound');
    }
    if (kind === 'jobs') {
      const status = service.jobs.get(/jobs\/(\w+)/.exec(url)[1]);
      return status ? [200, { status }] : failure(404, 'notFound');
    }
    if (!service.table) return failure(404, 'notFound');
    if (kind === 'insertAll') {
      const verdict = take(
        JSON.parse(text).rows.map(({ json }) => json),
        decodeURIComponent(url.split('/').at(-2)),
      );
      return Array.isArray(verdict) ? verdict : verdict ? failure(400, verdict.reason, verdict.message) : [200, {}];
    }
    const [{ jobReference, configuration }, ...rows] = text.match(/^\{.*\}/gm).map((line) => JSON.parse(line));
    const verdict = take(rows, configuration.load.destinationTable.tableId);
    if (Array.isArray(verdict)) return verdict;
    service.jobs.set(jobReference.jobId, { state: 'DONE', errorResult: verdict });
    return [200, { jobReference, status: { state: 'RUNNING' } }];
  });
  const sink = (options = {}) =>
    bigQuery({ project: 'test', dataset: 'logs', table: 't', credentials: 'none', endpoint: front.url, ...options });
  return Object.assign(service, { sink, requests: front.requests });
}

/** A batch whose `retry` makes no pause of its own, and calls `onRetry` with each failure. */
export function batchOf(records: object[], { memo = undefined, onRetry = (_error) => {} } = {}) {
  const refused = new Map<number, string>();
  async function retry(call) {
    for (;;) {
      try {
        return await call();
      } catch (error) {
        onRetry(error);
      }
    }
  }
  const refuse = ({ serial }, reason: string) => refused.set(serial, reason);
  return Object.assign(sinkBatch(records, memo), { refused, retry, refuse, log: memoryLogger() });
}
