import { MillraceError } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { groupBy } from '../../event/group-by.js';
import { json } from '../../formats/json.js';
import type { SinkBatch, SinkConnector } from '../../topology/connector.js';
import { batchingOf, MIB, sendByHalves } from '../batching.js';
import { encodeAll } from '../encode.js';
import { HttpClient } from '../http/client.js';
import { type Entry, entryMaker, pushOf } from './entries.js';
import { checkLokiOptions, type LokiOptions } from './options.js';

export type { LokiOptions };

/** Loki gives this while a tenant's ingestion is blocked, and stores nothing. */
const BLOCKED = 260;

/** Pushes records to Loki as lines, at least once. One that Loki refuses is a dead letter. */
export function loki<R = Fields>(options: LokiOptions<R>): SinkConnector<R> {
  checkLokiOptions(options);
  const url = [options.url].flat().map(pushUrlOf);
  const client = new HttpClient('Loki', { ...options, url, gzip: options.gzip ?? true });
  const { format = json() } = options;
  const entryOf = entryMaker(options, format);

  async function push(tenant: string, entries: readonly Entry[], signal: AbortSignal): Promise<string | undefined> {
    const headers = { 'content-type': 'application/json', ...(tenant && { 'x-scope-orgid': tenant }) };
    const answer = await client.send({ headers, body: pushOf(entries) }, signal);
    const { status, text } = answer;
    if (status === BLOCKED) throw answer.failure(`ingestion is blocked. ${text}`);
    if (status === 400 && /structured metadata, but this feature is disallowed/.test(text))
      throw new MillraceError(
        'BAD_REQUEST',
        `${answer.place} takes no structured metadata. Allow it, or set idField: false.`,
      );
    if (status === 400 || status === 413) return answer.describe();
    if (!answer.isOk) throw answer.failure();
  }

  async function write(batch: SinkBatch<R>): Promise<void> {
    for (const [tenant, entries] of groupBy(await encodeAll(batch, entryOf, format), (entry) => entry.tenant))
      await sendByHalves(batch, entries, (some) => batch.retry(() => push(tenant, some, batch.signal)));
  }

  // A push that is larger than the tenant's burst, by default 6 MB, never passes.
  return { name: 'loki', ...batchingOf(options, { maxBytes: MIB }), check: client.check, close: client.close, write };
}

function pushUrlOf(given: string): string {
  const url = new URL(given);
  if (!/\/push\/?$/.test(url.pathname)) url.pathname = `${url.pathname.replace(/\/$/, '')}/loki/api/v1/push`;
  return url.href;
}
