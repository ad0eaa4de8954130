import type { Event, Fields } from '../../event/event.js';
import { keyText } from '../../event/key.js';
import { isFields, merged } from '../../event/record.js';
import { toInstant } from '../../event/time.js';
import { cri } from '../../formats/container-logs.js';
import { keyPart } from '../line-stream.js';
import { jsonFieldsOf } from '../message-fields.js';

// What each shipper calls the parts of a container's record.

/** The fields that only serve the joining: Fluent Bit's, the CRI parsers', Vector's, and those of Docker's Fluentd driver. */
export const MARKERS: readonly string[] = [
  '_p',
  'logtag',
  'cutBytes',
  '_partial',
  'partial_message',
  'partial_id',
  'partial_ordinal',
  'partial_last',
];

/** Docker cuts a line after 16 KiB. */
const DOCKER_PIECE = 16_000;
const CRI_HEAD = /^\d{4}-\d\d-\d\dT\S+ std(?:out|err) [FP](?::\S*)?(?: |$)/;
const readCri = cri().parse;

/** Filebeat has an object in `log`, and Fluent Bit may have merged an application's own `message` into the record. */
export function lineFieldOf(record: Fields): 'log' | 'message' | undefined {
  return typeof record.log === 'string' ? 'log' : typeof record.message === 'string' ? 'message' : undefined;
}

/** An event whose line is still as the runtime wrote it, taken apart. Any other is given back. */
export function unwrapped(event: Event): Event {
  const { record } = event;
  const field = isFields(record) && record.stream === undefined ? lineFieldOf(record) : undefined;
  if (!field) return event;
  const line = record[field] as string;
  const inner = CRI_HEAD.test(line) ? readCri(line) : line.startsWith('{"log":') ? jsonFieldsOf(line) : undefined;
  if (!inner || (inner.stream !== 'stdout' && inner.stream !== 'stderr') || !lineFieldOf(inner)) return event;
  const { [field]: _, ...outer } = record;
  const marker = 'logtag' in inner ? {} : { _partial: !String((inner as Fields).log).endsWith('\n') };
  return { ...event, ...toInstant(inner.time), record: merged(merged(inner, marker), outer) };
}

/** Whether the next line of its stream continues this one. */
export function isPiece(record: Fields, line: string): boolean {
  const tag = record._p ?? record.logtag;
  if (typeof tag === 'string') return tag.startsWith('P');
  if (record._partial !== undefined) return record._partial === true;
  if (record.partial_message !== undefined) return String(record.partial_last) !== 'true';
  if (line !== record.log || line.endsWith('\n')) return false;
  // Docker shows a piece only by the lack of a line break, which a shipper may have stripped from every line.
  const isRaw = record.kubernetes === undefined && typeof record.stream === 'string' && typeof record.time === 'string';
  return isRaw || Buffer.byteLength(line) >= DOCKER_PIECE;
}

/** By a pod's metadata, as far as records share it: the keys of its two streams. */
const knownKeys = new WeakMap<object, readonly [stdout: string, stderr: string]>();

/** Tells one stream of one container from all others. */
export function streamKeyOf(record: Fields, event: Event): string {
  const { kubernetes: pod, stream = record.source } = isFields(record) ? record : ({} as Fields);
  const side = stream === 'stderr' ? 1 : 0;
  const known = knownKeys.get(pod as object);
  if (known) return known[side];
  const name = isFields(pod) ? containerOf(pod) : undefined;
  if (name === undefined) return `${side}${standInFor(record, event)}`;
  const keys = [`0${name}`, `1${name}`] as const;
  if (Object.isFrozen(pod)) knownKeys.set(pod as object, keys);
  return keys[side];
}

const at = (parent: unknown, name: string): unknown => (isFields(parent) ? parent[name] : undefined);

function containerOf(meta: Fields): string | undefined {
  const pod = meta.pod_name ?? at(meta.pod, 'name');
  const container = meta.container_name ?? at(meta.container, 'name') ?? meta.docker_id ?? meta.container_id;
  if (pod === undefined || container === undefined) return undefined;
  const namespace = meta.namespace_name ?? meta.pod_namespace ?? meta.namespace;
  return joined([namespace, pod, meta.pod_id ?? meta.pod_uid ?? at(meta.pod, 'uid'), container]);
}

/** For a record whose metadata does not name its container. */
function standInFor(record: Fields, { tag, key, origin }: Event): string {
  const meta = at(record, 'kubernetes');
  const id =
    at(at(record, 'docker'), 'container_id') ?? at(at(record, 'container'), 'id') ?? at(record, 'container_id');
  const file = at(record, 'file') ?? at(at(at(record, 'log'), 'file'), 'path');
  const pod = at(meta, 'pod_name') ?? at(at(meta, 'pod'), 'name');
  return joined([tag, id ?? file ?? pod ?? key, at(meta, 'namespace_name'), origin.file]);
}

function joined(parts: readonly unknown[]): string {
  return parts.map((part) => keyPart(keyText(part))).join('');
}

const REMEDIES = {
  'Fluent Bit':
    "In its kafka output, set message_key_field to a top-level field that names the container, such as the one that the tail input's path_key adds.",
  Fluentd: 'In its kafka2 output, set message_key_key to a field that names the container, such as container_id.',
  Vector: 'In its kafka sink, set key_field = "file".',
  Filebeat: "In its output.kafka, set key: '%{[log.file.path]}'.",
};

/** Names the setting of the shipper that a record seems to come from. */
export function keylessWarningOf(record: Fields): string {
  const shipper = shipperOf(record);
  const remedy = shipper
    ? `They look like ${shipper}'s. ${REMEDIES[shipper]}`
    : "Set a key at the shipper, such as the container's id, or use one partition.";
  return `records with no Kafka key arrive on a topic with several partitions, so one container's lines may land in different partitions, where they cannot be joined. ${remedy}`;
}

function shipperOf(record: Fields): keyof typeof REMEDIES | undefined {
  const meta = record.kubernetes;
  if (record['@metadata'] || record.agent || at(meta, 'pod')) return 'Filebeat';
  if (record.source_type || at(meta, 'pod_namespace')) return 'Vector';
  if (record.docker) return 'Fluentd';
  if (record._p || at(meta, 'docker_id') || typeof record['@timestamp'] === 'number') return 'Fluent Bit';
  return meta ? 'Fluentd' : undefined;
}
