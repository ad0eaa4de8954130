import { MillraceError } from '../../errors.js';
import type { Event, Fields } from '../../event/event.js';
import { groupBy } from '../../event/group-by.js';
import { stringifyJson, textOf } from '../../event/json.js';
import { isFields, merged, requireFields } from '../../event/record.js';
import { type Instant, toInstant } from '../../event/time.js';
import { toEpoch } from '../../event/time-format/epoch.js';
import type { ResourceLogs } from './messages.js';

// Records as OTLP's messages, in the form of its JSON but for ids and bytes. protobufjs writes that form too.

/** A log record, and what it is grouped under. */
export interface Item {
  readonly logRecord: Fields;
  readonly resource: Source;
  readonly scope: Source;
}

interface Source {
  /** The same for those that are alike. */
  readonly key: string;
  readonly message: Fields;
  readonly schemaUrl: string | undefined;
}

/** Readers take 100 levels of messages, and each level of an object takes three. */
const MAX_DEPTH = 30;

const SEVERITIES: readonly (readonly [RegExp, number])[] = [
  [/^trace$/i, 1],
  [/^debug$/i, 5],
  [/^info(?:rmation(?:al)?)?$/i, 9],
  [/^notice$/i, 10],
  [/^warn(?:ing)?$/i, 13],
  [/^err(?:or)?$/i, 17],
  [/^(?:fatal|panic|crit(?:ical)?|alert|emerg(?:ency)?)$/i, 21],
];

/**
 * The fields of an `OtlpLog` go to their places, if they fit there. All others become attributes, so nothing is lost. `usual`
 * has the attributes of the resource, where the record has none of that name.
 */
export function itemOf(record: unknown, event: Event<unknown>, more: Fields = {}, usual: Fields = {}): Item {
  const rest = merged(requireFields(record));
  /** Takes a field out of the rest, if it can be converted. */
  function take<T>(name: string, convert: (value: unknown) => T | undefined): T | undefined {
    const converted = Object.hasOwn(rest, name) ? convert(rest[name]) : undefined;
    if (converted !== undefined) delete rest[name];
    return converted;
  }
  const isEventTime = (value: unknown): true | undefined =>
    (nanosOf(toInstant(value)) ?? '') === nanosOf(event) ? true : undefined;
  take('time', isEventTime);
  const severityText = take('severityText', textIn) ?? take('level', textIn) ?? take('severity', textIn);
  const logRecord: Fields = {
    timeUnixNano: nanosOf(event),
    observedTimeUnixNano: take('observedTime', (value) =>
      typeof value === 'string' ? nanosOf(toInstant(value)) : undefined,
    ),
    severityText,
    severityNumber: take('severityNumber', upTo(24)) ?? SEVERITIES.find(([name]) => name.test(severityText ?? ''))?.[1],
    body: take('message', anyValue) ?? take('log', anyValue),
    eventName: take('eventName', textIn),
    droppedAttributesCount: take('droppedAttributesCount', upTo(2 ** 32 - 1)),
    traceId: take('traceId', idOf(16)),
    spanId: take('spanId', idOf(8)),
    flags: take('flags', upTo(2 ** 32 - 1)),
  };
  const resource =
    take('resource', (value) => sourceOf(value, ['entityRefs'], usual)) ?? sourceOf({ attributes: {} }, [], usual);
  const scope = take('scope', (value) => sourceOf(value, ['name', 'version'])) ?? sourceOf({ attributes: {} }, []);
  // Attributes that share a name with a field stay within their object.
  const own = take('attributes', (value) =>
    isFields(value) && !Object.keys(value).some((name) => Object.hasOwn(rest, name)) ? value : undefined,
  );
  logRecord.attributes = pairsOf(merged(merged(own ?? {}, rest), more));
  return { logRecord, resource: resource as Source, scope: scope as Source };
}

/** Groups log records by their resource and their scope. */
export function resourceLogsOf(items: readonly Item[]): ResourceLogs[] {
  return [...groupBy(items, (item) => item.resource.key).values()].map((ofResource) => {
    const { resource } = ofResource[0] as Item;
    const scopeLogs = [...groupBy(ofResource, (item) => item.scope.key).values()].map((ofScope) => {
      const { scope } = ofScope[0] as Item;
      return { scope: scope.message, schemaUrl: scope.schemaUrl, logRecords: ofScope.map((item) => item.logRecord) };
    });
    return { resource: resource.message, schemaUrl: resource.schemaUrl, scopeLogs };
  });
}

const textIn = (value: unknown): string | undefined => (typeof value === 'string' ? value.toWellFormed() : undefined);

const upTo = (most: number) => (value: unknown) =>
  Number.isInteger(value) && Number(value) >= 0 && Number(value) <= most ? (value as number) : undefined;

const idOf = (bytes: number) => (value: unknown) =>
  typeof value === 'string' && value.length === 2 * bytes && /^[\da-f]+$/i.test(value)
    ? Buffer.from(value, 'hex')
    : undefined;

/** OTLP's times end in the year 2554, and none lies before 1970. */
function nanosOf(instant: Instant | undefined): string | undefined {
  return instant && instant.time >= 0 && instant.time < 2 ** 64 / 1e6 - 1
    ? String(toEpoch(instant, 'nanoseconds'))
    : undefined;
}

const isText = (value: unknown): boolean => typeof value === 'string';

const isEntityRef = (value: unknown): boolean =>
  isFields(value) &&
  Object.entries(value).every(([name, item]) =>
    /^(?:id|description)Keys$/.test(name)
      ? Array.isArray(item) && item.every(isText)
      : /^(?:type|schemaUrl)$/.test(name) && isText(item),
  );

const FITS: Readonly<Record<string, (value: unknown) => boolean>> = {
  attributes: isFields,
  droppedAttributesCount: (value) => upTo(2 ** 32 - 1)(value) !== undefined,
  entityRefs: (value) => Array.isArray(value) && value.every(isEntityRef),
};

/** Undefined if the value is no resource or scope, but a field that only has that name. */
function sourceOf(value: unknown, names: readonly string[], usual: Fields = {}): Source | undefined {
  const known = ['attributes', 'schemaUrl', 'droppedAttributesCount', ...names];
  const fits = ([name, item]: [string, unknown]): boolean => known.includes(name) && (FITS[name] ?? isText)(item);
  if (!isFields(value) || !value.attributes || !Object.entries(value).every(fits)) return undefined;
  const { schemaUrl, attributes, ...others } = value;
  const message = { ...others, attributes: pairsOf(merged(usual, attributes as Fields)) };
  return { key: stringifyJson(value), message, schemaUrl: schemaUrl as string | undefined };
}

function pairsOf(fields: Fields, depth = 0): Fields[] {
  return Object.entries(fields).flatMap(([key, value]) =>
    value === undefined ? [] : { key: key.toWellFormed(), value: anyValue(value, depth) },
  );
}

function anyValue(value: unknown, depth = 0): Fields {
  if (depth > MAX_DEPTH)
    throw new MillraceError('TOO_DEEP', 'OTLP takes values of at most 30 levels. Flatten the record.');
  if (value === null || value === undefined) return {};
  if (typeof value === 'boolean') return { boolValue: value };
  if (Number.isSafeInteger(value) || (typeof value === 'bigint' && BigInt.asIntN(64, value) === value))
    return { intValue: String(value) };
  if (typeof value === 'number') return { doubleValue: value };
  if (value instanceof Uint8Array) return { bytesValue: value };
  if (Array.isArray(value)) return { arrayValue: { values: value.map((item) => anyValue(item, depth + 1)) } };
  return isFields(value)
    ? { kvlistValue: { values: pairsOf(value, depth + 1) } }
    : { stringValue: textOf(value).toWellFormed() };
}
