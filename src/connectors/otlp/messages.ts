import type { Type } from 'protobufjs';
import { MillraceError } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { parseJson } from '../../event/json.js';
import { checkWidth } from '../../event/json-limits.js';
import { isFields } from '../../event/record.js';
import { decodeMessage } from '../../formats/protobuf/decode.js';
import { toMessage } from '../../formats/protobuf/encode.js';
import { parseFile } from '../../formats/protobuf/schema.js';

// OTLP's messages for logs, as protobufjs holds them. The names are those of its JSON.

const SCHEMA = `syntax = "proto3";
  message Logs { repeated ResourceLogs resourceLogs = 1; }
  message Response { PartialSuccess partialSuccess = 1; }
  message Status { int32 code = 1; string message = 2; }
  message PartialSuccess { int64 rejectedLogRecords = 1; string errorMessage = 2; }
  message ResourceLogs { Resource resource = 1; repeated ScopeLogs scopeLogs = 2; string schemaUrl = 3; }
  message Resource { repeated KeyValue attributes = 1; uint32 droppedAttributesCount = 2; repeated EntityRef entityRefs = 3; }
  message EntityRef { string schemaUrl = 1; string type = 2; repeated string idKeys = 3; repeated string descriptionKeys = 4; }
  message ScopeLogs { Scope scope = 1; repeated LogRecord logRecords = 2; string schemaUrl = 3; }
  message Scope { string name = 1; string version = 2; repeated KeyValue attributes = 3; uint32 droppedAttributesCount = 4; }
  message LogRecord {
    fixed64 timeUnixNano = 1; Severity severityNumber = 2; string severityText = 3; AnyValue body = 5;
    repeated KeyValue attributes = 6; uint32 droppedAttributesCount = 7; fixed32 flags = 8; bytes traceId = 9;
    bytes spanId = 10; fixed64 observedTimeUnixNano = 11; string eventName = 12;
  }
  enum Severity { SEVERITY_NUMBER_UNSPECIFIED = 0; ${['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR', 'FATAL']
    .flatMap((level) => ['', 2, 3, 4].map((step) => level + step))
    .map((name, n) => `SEVERITY_NUMBER_${name} = ${n + 1};`)
    .join(' ')} }
  message KeyValue { string key = 1; AnyValue value = 2; }
  message AnyValue { oneof value {
    string stringValue = 1; bool boolValue = 2; int64 intValue = 3; double doubleValue = 4; ArrayValue arrayValue = 5;
    KeyValueList kvlistValue = 6; bytes bytesValue = 7;
  } }
  message ArrayValue { repeated AnyValue values = 1; }
  message KeyValueList { repeated KeyValue values = 1; }`;

/** The log records of one resource. */
export interface ResourceLogs {
  readonly resource?: Fields | null;
  readonly schemaUrl?: string;
  readonly scopeLogs?: readonly ScopeLogs[];
}

/** The log records of one scope. */
export interface ScopeLogs {
  readonly scope?: Fields | null;
  readonly schemaUrl?: string;
  readonly logRecords?: readonly Fields[];
}

type Name = 'Logs' | 'Response' | 'Status' | 'ResourceLogs' | 'ScopeLogs' | 'LogRecord';

let types: ReadonlyMap<string, Type> | undefined;

/** The schema is parsed at its first use. */
export function typeOf(name: Name): Type {
  types ??= new Map(parseFile(SCHEMA).map((type) => [type.name, type]));
  return types.get(name) as Type;
}

/** A message in protobuf. It is not checked. */
export const encoded = (name: Name, message: object): Buffer => typeOf(name).encode(message).finish() as Buffer;

/** Reads an export request, or the `LogsData` that has the same one field. */
export function decodeLogs(bytes: Uint8Array, isJson: boolean): readonly ResourceLogs[] {
  const logs = isJson ? toMessage(typeOf('Logs'), jsonIn(bytes), true) : decodeMessage(typeOf('Logs'), bytes);
  return (logs.resourceLogs ?? []) as ResourceLogs[];
}

/** Unlike Protobuf's own JSON, OTLP's has ids in hex. */
function jsonIn(bytes: Uint8Array): unknown {
  const text = new TextDecoder().decode(bytes);
  checkWidth(text);
  const logs = parseJson(text);
  const within = (name: string) => (parent: unknown) =>
    isFields(parent) && Array.isArray(parent[name]) ? parent[name] : [];
  if (isFields(logs) && Object.keys(logs).length > 0 && !('resourceLogs' in logs))
    throw new MillraceError('BAD_VALUE', 'The JSON has no "resourceLogs". Send logs, in the JSON of OTLP.');
  for (const record of [logs]
    .flatMap(within('resourceLogs'))
    .flatMap(within('scopeLogs'))
    .flatMap(within('logRecords'))) {
    for (const name of ['traceId', 'spanId']) {
      if (typeof record?.[name] !== 'string') continue;
      if (!/^(?:[\da-f]{2})*$/i.test(record[name]))
        throw new MillraceError('BAD_VALUE', `A ${name} is not in hex, as OTLP's JSON has it. Check its writer.`);
      record[name] = Buffer.from(record[name], 'hex');
    }
  }
  return logs;
}
