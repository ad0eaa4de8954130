import type { Fields } from '../../event/event.js';
import type { SinkBatch, SinkConnector } from '../../topology/connector.js';
import { batchingOf, sendByHalves } from '../batching.js';
import { type Encoded, encodeAll } from '../encode.js';
import { HttpClient } from '../http/client.js';
import { type Action, errorIn, FILTER_PATH, type Item, itemsIn, verdictOn, wordsOf } from './bulk.js';
import { type Document, documentMaker } from './documents.js';
import { checkOpenSearchOptions, type OpenSearchOptions } from './options.js';

export type { OpenSearchOptions };

const HEADERS = { 'content-type': 'application/x-ndjson' };

/** Stores records in OpenSearch or Elasticsearch, each once within its index. One that is refused is a dead letter. */
export function openSearch<R = Fields>(options: OpenSearchOptions<R>): SinkConnector<R> {
  checkOpenSearchOptions(options);
  const client = new HttpClient('OpenSearch', { ...options, gzip: options.gzip ?? true });
  const documentOf = documentMaker(options);
  const query = { filter_path: FILTER_PATH, pipeline: options.pipeline };
  const dataStreams = new Set<string>();

  function noteDataStream(index: string, { log }: SinkBatch<R>): void {
    if (dataStreams.has(index)) return;
    dataStreams.add(index);
    log.warn(
      { index },
      `"${index}" is a data stream, so its documents cannot be replaced. Only missing ones are added.`,
    );
  }

  /** Resolves once each document is written or refused. Gives a reason if they are too large together. */
  function store(documents: readonly Encoded<R, Document>[], batch: SinkBatch<R>): Promise<string | undefined> {
    const overwrites = options.overwrite ?? batch.overwrite;
    const actionFor = ({ index }: Document): Action => (overwrites && !dataStreams.has(index) ? 'index' : 'create');
    let left = documents;

    async function tryLeft(): Promise<string | undefined> {
      const actions = left.map(actionFor);
      const lines = left.map(
        ({ index, id, source }, n) =>
          `${JSON.stringify({ [actions[n] as Action]: { _index: index, _id: id } })}\n${source}\n`,
      );
      const body = Buffer.from(lines.join(''));
      const answer = await client.send({ path: '/_bulk', query, headers: HEADERS, body }, batch.signal);
      if (answer.status === 413) return answer.describe('The document is larger than a request may be');
      if (!answer.isOk) throw answer.failure(errorIn(answer));
      const items = itemsIn(answer, left.length);
      let hindrance: Error | undefined;
      left = left.filter(({ index, event }, n) => {
        const item = items[n] as Item;
        const verdict = verdictOn(item, actions[n] as Action);
        const words = (): string => `index "${index}": ${wordsOf(item.error)}`;
        if (verdict === 'refused') batch.refuse(event, answer.describe(words(), item.status));
        if (verdict === 'wait') hindrance ??= answer.failure(words(), item.status);
        if (verdict === 'needs-create') noteDataStream(index, batch);
        return verdict === 'wait' || verdict === 'needs-create';
      });
      if (hindrance) throw hindrance;
      return left.length > 0 ? tryLeft() : undefined;
    }

    return batch.retry(async () => (left.length > 0 ? tryLeft() : undefined));
  }

  return {
    name: 'opensearch',
    ...batchingOf(options),
    check: client.check,
    close: client.close,
    write: async (batch) => sendByHalves(batch, await encodeAll(batch, documentOf), (some) => store(some, batch)),
  };
}
