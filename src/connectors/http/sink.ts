import { MillraceError, UsageError } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { groupBy } from '../../event/group-by.js';
import { isFields } from '../../event/record.js';
import { TIME_WRITING_RULES } from '../../event/time-format/time-format.js';
import { aFormatter, type Formatter } from '../../formats/format.js';
import { json } from '../../formats/json.js';
import { aBoolean, oneOf } from '../../options.js';
import type { SinkBatch, SinkConnector, SinkEvent } from '../../topology/connector.js';
import { batchingOf, sendByHalves } from '../batching.js';
import { aFieldOrFalse, digestOfIds, type Encoded, encodeAll, headerOf, ID_FIELD, lineOf, withId } from '../encode.js';
import { aTemplate, templateOf } from '../template.js';
import { HttpClient } from './client.js';
import { checkHttpOptions, type HttpSinkOptions } from './options.js';

/** The options of `http`. */
export interface HttpOptions<R = Fields> extends HttpSinkOptions {
  /** Follows the URL's path. It may hold `%Y` and the like for the event's time, `{tag}`, `{tag[0]}` and `{$.field}`. */
  readonly path?: string;
  /** Of the time in the path. The default is UTC. */
  readonly zone?: string;
  /** The default is POST. */
  readonly method?: 'POST' | 'PUT';
  /** The default is JSON. With another, say what it is in a `Content-Type` among the headers. */
  readonly format?: Formatter<R>;
  /** Sends one JSON array, and not a line for each record. */
  readonly array?: boolean;
  /** The field that gets the event's id. The default is `millrace_id`. */
  readonly idField?: string | false;
}

type Line = { readonly path: string; readonly bytes: Buffer };

const MAX_PATH_LENGTH = 2048;
/** These blame what was sent. */
const REFUSALS = [400, 413, 422];
const [OPEN, COMMA, CLOSE] = ['[', ',', ']'].map((sign) => Buffer.from(sign)) as [Buffer, Buffer, Buffer];

/** Posts records to any HTTP service, at least once. One that the service refuses is a dead letter. */
export function http<R = Fields>(options: HttpOptions<R>): SinkConnector<R> {
  checkHttpOptions('http()', options, {
    path: aTemplate,
    zone: TIME_WRITING_RULES.zone,
    method: oneOf(['POST', 'PUT']),
    format: aFormatter,
    array: aBoolean,
    idField: aFieldOrFalse,
  });
  const { path, zone = 'UTC', method, format = json(), array, idField = ID_FIELD } = options;
  if (array && format.name !== 'json')
    throw new UsageError('BAD_OPTION', 'http(): "array" is for JSON. Leave it or "format" out.');
  const client = new HttpClient('The service', options);
  const pathOf = path === undefined ? () => '' : templateOf(path.replace(/^\/?/, '/'), zone, escaped);
  const type = array
    ? 'application/json'
    : format.name === 'json'
      ? 'application/x-ndjson'
      : 'text/plain; charset=utf-8';

  function encode(event: SinkEvent<R>): Line {
    const record = isFields(event.record) ? withId(event.record, idField, event) : event.record;
    return { path: checked(pathOf(event)), bytes: lineOf(format, record, event) };
  }

  function bodyOf(lines: readonly Line[]): Buffer {
    if (!array) return Buffer.concat([...headerOf(format), ...lines.map(({ bytes }) => bytes)]);
    return Buffer.concat([...lines.flatMap(({ bytes }, n) => [n === 0 ? OPEN : COMMA, bytes.subarray(0, -1)]), CLOSE]);
  }

  async function post(
    path: string,
    lines: readonly Encoded<R, Line>[],
    signal: AbortSignal,
  ): Promise<string | undefined> {
    const headers = { 'content-type': type, 'idempotency-key': digestOfIds(lines).toString('hex') };
    const answer = await client.send({ method, path, headers, body: bodyOf(lines) }, signal);
    if (REFUSALS.includes(answer.status)) return answer.describe();
    if (!answer.isOk) throw answer.failure();
  }

  async function write(batch: SinkBatch<R>): Promise<void> {
    for (const [path, lines] of groupBy(await encodeAll(batch, encode, format), (line) => line.path))
      await sendByHalves(batch, lines, (some) => batch.retry(() => post(path, some, batch.signal)));
  }

  return { name: 'http', ...batchingOf(options), check: client.check, close: client.close, write };
}

/** Servers take dots alone for a way up, however they are escaped. */
function escaped(value: string): string {
  if (!/^\.+$/.test(value)) return encodeURIComponent(value.toWellFormed());
  throw new MillraceError('BAD_PATH', 'A value of dots alone cannot be part of a URL. Replace it first.');
}

function checked(given: string): string {
  const path = given.replace(/[^!-~]+/g, encodeURIComponent);
  if (path.length <= MAX_PATH_LENGTH) return path;
  throw new MillraceError('BAD_PATH', 'The path has more than 2,048 bytes. Shorten the tag or the field.');
}
