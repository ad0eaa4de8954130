import { createHash } from 'node:crypto';
import { library } from '../../formats/protobuf/schema.js';
import type { SourceRecord } from '../../topology/connector.js';
import type { SourceConnector } from '../../topology/source-connector.js';
import { MIB } from '../batching.js';
import { checkServerOptions, type HttpServerOptions } from '../http/server-options.js';
import { type Endpoint, Refusal, type Request, serveHttp } from '../http/server-requests.js';
import { type OtlpLog, otlpLogs } from './logs.js';
import { decodeLogs, encoded, type ResourceLogs } from './messages.js';

const PROTOBUF = 'application/x-protobuf';
/** Of one stored value, unless a single log record is larger. */
const [VALUE_BYTES, VALUE_RECORDS] = [MIB / 2, 1000];
/** Each value repeats its resource, and each event does. */
const MAX_SOURCE_BYTES = 64 * 1024;
const MAX_STORED_BYTES = 128 * MIB;

/** Takes OTLP logs over HTTP, in protobuf or JSON, and answers once they are committed. The default port is 4318. */
export function otlpServer(options: HttpServerOptions = {}): SourceConnector<OtlpLog> {
  checkServerOptions('otlpServer()', options);
  return {
    name: 'otlp',
    tag: options.tag,
    format: otlpLogs(),
    run: (context) => serveHttp({ ...options, port: options.port ?? 4318 }, context, ENDPOINT),
  };
}

const ENDPOINT: Endpoint = {
  protocol: 'OTLP',
  recordsOf({ url, type, body, address }: Request): SourceRecord[] {
    if (url.pathname !== '/v1/logs') throw new Refusal(404, 'Only logs are taken, at /v1/logs.');
    if (type !== PROTOBUF && type !== 'application/json')
      throw new Refusal(415, `Send ${PROTOBUF} or application/json.`);
    try {
      return storedRecords(decodeLogs(body, type !== PROTOBUF), address);
    } catch (error) {
      throw error instanceof SyntaxError ? new Refusal(400, 'The body is not JSON.') : error;
    }
  },
  answer(type, refusal) {
    const message = refusal === undefined ? {} : { message: refusal };
    return type === PROTOBUF ? [PROTOBUF, encoded('Status', message)] : ['application/json', JSON.stringify(message)];
  },
};

/** Values in OTLP's own protobuf. Their key stands for the sender and the resource, whose records so keep their order. */
function storedRecords(logs: readonly ResourceLogs[], address: string): SourceRecord[] {
  const records: SourceRecord[] = [];
  let stored = 0;
  for (const { resource, schemaUrl, scopeLogs = [] } of logs) {
    const head = encoded('ResourceLogs', { resource, schemaUrl });
    const key = `${address} ${createHash('sha256').update(head).digest('hex').slice(0, 16)}`;
    for (const { scope, schemaUrl, logRecords = [] } of scopeLogs) {
      const scopeHead = encoded('ScopeLogs', { scope, schemaUrl });
      if (head.length + scopeHead.length > MAX_SOURCE_BYTES)
        throw new Refusal(413, 'A resource and its scope have more than 64 KiB. Leave attributes out.');
      for (const group of grouped(logRecords.map((record) => embedded(2, [encoded('LogRecord', record)])))) {
        const value = embedded(1, [head, embedded(2, [scopeHead, ...group])]);
        stored += value.length;
        if (stored > MAX_STORED_BYTES)
          throw new Refusal(413, 'The request repeats a large resource for too many scopes. Send smaller ones.');
        records.push({ key, value });
      }
    }
  }
  return records;
}

function* grouped(records: readonly Buffer[]): Generator<Buffer[]> {
  let [group, bytes]: [Buffer[], number] = [[], 0];
  for (const record of records) {
    if (group.length === VALUE_RECORDS || (group.length > 0 && bytes + record.length > VALUE_BYTES)) {
      yield group;
      [group, bytes] = [[], 0];
    }
    group.push(record);
    bytes += record.length;
  }
  if (group.length > 0) yield group;
}

/** A message's encoded fields, as a field of its parent. */
function embedded(number: number, fields: readonly Buffer[]): Buffer {
  return library()
    .Writer.create()
    .uint32(8 * number + 2)
    .bytes(Buffer.concat(fields))
    .finish() as Buffer;
}
