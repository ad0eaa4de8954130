import { MillraceError } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { put } from '../../event/record.js';
import { formatTime } from '../../event/time.js';
import type { Formatter, Parser } from '../../formats/format.js';
import { fromDouble, fromLong } from '../../formats/protobuf/decode.js';
import { decodeLogs, encoded, type ResourceLogs } from './messages.js';
import { itemOf, resourceLogsOf } from './writing.js';

/** What the resource and the scope of a log record have in common. */
export interface OtlpSource {
  attributes: Fields;
  schemaUrl?: string;
  droppedAttributesCount?: number;
}

/** One log record of OTLP. What its sender has left empty is missing. */
export interface OtlpLog {
  /** When it happened, or else when it was observed, in RFC 3339. */
  time?: string;
  observedTime?: string;
  severityText?: string;
  severityNumber?: number;
  /** OTLP's `body`, under the name that operators look for. It is mostly text. */
  message?: unknown;
  eventName?: string;
  attributes: Fields;
  droppedAttributesCount?: number;
  /** In hex. */
  traceId?: string;
  /** In hex. */
  spanId?: string;
  flags?: number;
  /** What has made the record, such as a service on a host. */
  resource: OtlpSource & { entityRefs?: Fields[] };
  /** The library or logger within it. */
  scope: OtlpSource & { name?: string; version?: string };
}

/** Reads and writes the bytes of OTLP. */
export type OtlpFormat = Parser<OtlpLog, Uint8Array> & { readonly binary: true } & Formatter<object, Uint8Array>;

const MAX_RECORDS = 500_000;

/** OTLP logs, as the Collector's Kafka exporter writes them in `otlp_proto` or `otlp_json`. Each log record is an event. */
export function otlpLogs(): OtlpFormat {
  const parseAll = (bytes: Uint8Array): OtlpLog[] => recordsIn(decodeLogs(bytes, isJson(bytes)));
  return {
    name: 'otlpLogs',
    binary: true,
    time: { field: 'time' },
    parseAll,
    parse(bytes) {
      const [only, ...more] = parseAll(bytes);
      if (only && more.length === 0) return only;
      throw new MillraceError('BAD_VALUE', 'The value does not hold just one log record. Give otlpLogs() to from().');
    },
    format: (record, event) => encoded('Logs', { resourceLogs: resourceLogsOf([itemOf(record, event)]) }),
  };
}

/** Protobuf starts with the byte of a newline, and never with a brace. */
const isJson = (bytes: Uint8Array): boolean =>
  bytes.length > 0 && bytes[0] !== 0x0a && /^\s*\{/.test(new TextDecoder().decode(bytes.subarray(0, 64)));

function recordsIn(logs: readonly ResourceLogs[]): OtlpLog[] {
  const records: OtlpLog[] = [];
  for (const { resource: given, schemaUrl, scopeLogs = [] } of logs) {
    const entityRefs = (given?.entityRefs as Fields[] | undefined)?.map((each) => ({ ...each }));
    const resource = sourceOf(given, { schemaUrl, entityRefs: entityRefs?.length ? entityRefs : undefined });
    for (const { scope: own, schemaUrl, logRecords = [] } of scopeLogs) {
      const scope = sourceOf(own, { name: own?.name, version: own?.version, schemaUrl });
      if (records.length + logRecords.length > MAX_RECORDS)
        throw new MillraceError('TOO_WIDE', 'The value has more than 500,000 log records. Send smaller batches.');
      for (const record of logRecords) records.push({ ...fieldsOf(record), resource, scope });
    }
  }
  return records;
}

function sourceOf(source: Fields | null | undefined, more: Fields): OtlpSource {
  return {
    ...present({ ...more, droppedAttributesCount: source?.droppedAttributesCount }),
    attributes: objectOf(source?.attributes),
  };
}

function fieldsOf(record: Fields): Omit<OtlpLog, 'resource' | 'scope'> {
  const { severityText, severityNumber, eventName, droppedAttributesCount, flags } = record;
  const observedTime = timeOf(record.observedTimeUnixNano);
  const message = plainValue(record.body);
  return {
    ...present({
      time: timeOf(record.timeUnixNano) ?? observedTime,
      observedTime,
      severityText,
      severityNumber,
      eventName,
    }),
    ...(message !== null && { message }),
    attributes: objectOf(record.attributes),
    ...present({ droppedAttributesCount, traceId: hexOf(record.traceId), spanId: hexOf(record.spanId), flags }),
  };
}

/** In OTLP, zero and the empty string mean that there is none. */
function present(fields: Fields): Fields {
  const kept: Fields = {};
  for (const name in fields) if (fields[name]) kept[name] = fields[name];
  return kept;
}

function timeOf(nanoseconds: unknown): string | undefined {
  const digits = String(nanoseconds ?? 0);
  return digits === '0'
    ? undefined
    : formatTime({ time: Number(digits.slice(0, -6)), nanos: Number(digits.slice(-6)) });
}

function hexOf(id: unknown): string | undefined {
  return id instanceof Uint8Array && id.some(Boolean) ? Buffer.from(id).toString('hex') : undefined;
}

function objectOf(pairs: unknown): Fields {
  const fields = {};
  for (const { key = '', value } of (pairs ?? []) as Fields[]) put(fields, key as string, plainValue(value));
  return fields;
}

function plainValue(given: unknown): unknown {
  const [kind, value] = Object.entries(given ?? {})[0] ?? [];
  if (kind === 'intValue') return fromLong(value);
  if (kind === 'doubleValue') return fromDouble(value as number);
  if (kind === 'bytesValue') return Uint8Array.from(value as Uint8Array);
  if (kind === 'kvlistValue') return objectOf((value as Fields).values);
  return kind === 'arrayValue' ? (((value as Fields).values ?? []) as unknown[]).map(plainValue) : (value ?? null);
}
