import type { Fields } from '../../event/event.js';
import { toBase64 } from '../../event/text.js';
import { decodeMessage } from '../../formats/protobuf/decode.js';
import { anObject, oneOf } from '../../options.js';
import type { SinkBatch, SinkConnector, SinkEvent } from '../../topology/connector.js';
import { batchingOf, MIB, sendByHalves } from '../batching.js';
import { aFieldOrFalse, type Encoded, encodeAll } from '../encode.js';
import type { Answer } from '../http/answer.js';
import { HttpClient } from '../http/client.js';
import { checkHttpOptions, type HttpSinkOptions } from '../http/options.js';
import { encoded, typeOf } from './messages.js';
import { type Item, itemOf, resourceLogsOf } from './writing.js';

/** The options of `otlp`. A URL with no path gets `/v1/logs`. */
export interface OtlpOptions extends HttpSinkOptions {
  /** The default is `protobuf`. */
  readonly encoding?: 'protobuf' | 'json';
  /** Attributes of the resource, such as `service.name`, for records that do not have their own. */
  readonly resource?: Readonly<Fields>;
  /** The attribute that gets the event's id. The default is `log.record.uid`. */
  readonly idField?: string | false;
}

/** Sends records as OTLP logs over HTTP, at least once. One that the service refuses is a dead letter. */
export function otlp<R = Fields>(options: OtlpOptions): SinkConnector<R> {
  checkHttpOptions('otlp()', options, {
    encoding: oneOf(['protobuf', 'json']),
    resource: anObject,
    idField: aFieldOrFalse,
  });
  const { idField = 'log.record.uid', resource, gzip = true } = options;
  const isJson = options.encoding === 'json';
  const client = new HttpClient('The OTLP service', { ...options, url: [options.url].flat().map(logsUrlOf), gzip });
  const headers = { 'content-type': isJson ? 'application/json' : 'application/x-protobuf' };
  const encode = (event: SinkEvent<R>): Item =>
    itemOf(event.record, event, idField ? { [idField]: event.id } : {}, resource);

  /** Gives a reason if some of the items have made the service refuse the request. */
  async function post(items: readonly Encoded<R, Item>[], batch: SinkBatch<R>): Promise<string | undefined> {
    const logs = { resourceLogs: resourceLogsOf(items) };
    const body = isJson ? Buffer.from(JSON.stringify(logs, inJson)) : encoded('Logs', logs);
    const answer = await client.send({ headers, body }, batch.signal);
    const words = answer.isOk ? undefined : (messageIn(answer, 'Status')?.message as string | undefined) || undefined;
    if (answer.status === 400 || answer.status === 413) return answer.describe(words);
    if (!answer.isOk) throw answer.failure(words);
    const { rejectedLogRecords = 0, errorMessage = '' } = (messageIn(answer, 'Response')?.partialSuccess ??
      {}) as Fields;
    const rejected = Number(String(rejectedLogRecords));
    if (rejected === 0 && !errorMessage) return undefined;
    const message = answer.describe(`it has rejected ${rejected} of ${items.length} records. ${errorMessage}`);
    // The answer does not say which, and the protocol forbids sending any again to find out.
    if (rejected >= items.length) for (const { event } of items) batch.refuse(event, message);
    else batch.log[rejected > 0 ? 'error' : 'warn']({ rejected }, message);
  }

  return {
    name: 'otlp',
    ...batchingOf(options, { maxBytes: MIB }),
    check: client.check,
    close: client.close,
    write: async (batch) =>
      sendByHalves(batch, await encodeAll(batch, encode), (some) => batch.retry(() => post(some, batch))),
  };
}

function logsUrlOf(text: string): string {
  const url = new URL(text);
  if (url.pathname === '/') url.pathname = '/v1/logs';
  return url.href;
}

/** It gets a Buffer only after its `toJSON`, so it looks into the parent. */
function inJson(this: Fields, name: string, value: unknown): unknown {
  const given = this[name];
  if (given instanceof Uint8Array) return name === 'bytesValue' ? toBase64(given) : Buffer.from(given).toString('hex');
  return typeof value === 'number' && !Number.isFinite(value) ? String(value) : value;
}

/** Undefined if the answer is something else, such as a proxy's page. */
function messageIn({ headers, body, text }: Answer, name: 'Response' | 'Status'): Fields | undefined {
  try {
    return headers['content-type']?.includes('protobuf') ? decodeMessage(typeOf(name), body) : JSON.parse(text);
  } catch {
    return undefined;
  }
}
