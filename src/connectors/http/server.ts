import { isUtf8 } from 'node:buffer';
import { unescape as unescaped } from 'node:querystring';
import type { Event } from '../../event/event.js';
import { parseJson, stringifyJson } from '../../event/json.js';
import { checkWidth } from '../../event/json-limits.js';
import { isFields, merged } from '../../event/record.js';
import { textOrBytes } from '../../event/text.js';
import { json } from '../../formats/json.js';
import type { SourceConnector } from '../../topology/source-connector.js';
import { type Change, transform } from '../../topology/transform.js';
import { checkServerOptions, type HttpServerOptions } from './server-options.js';
import { type Endpoint, Refusal, type Request, serveHttp } from './server-requests.js';

const MAX_RECORDS = 500_000;
const MAX_TAG_LENGTH = 256;

/**
 * Takes JSON and JSON lines over HTTP, and answers once they are committed. The default port is 9880. Unless `tag` is given, a
 * path such as `/app/web` is the tag `app.web`.
 */
export function httpServer(options: HttpServerOptions = {}): SourceConnector {
  checkServerOptions('httpServer()', options);

  /** The key holds the sender's address and the path's tag. */
  function unwrap(record: unknown, event: Event<unknown>): Change<unknown> {
    const [, key, tag] = /^(\S+) (.*)$/s.exec(typeof event.key === 'string' ? event.key : '') ?? [];
    return key === undefined ? event : { record, key, tag: options.tag ?? (tag || event.tag) };
  }

  return {
    name: 'http',
    tag: options.tag,
    format: json(),
    refine: transform('unwrap', unwrap),
    run: (context) => serveHttp({ ...options, port: options.port ?? 9880 }, context, ENDPOINT),
  };
}

const ENDPOINT: Endpoint = {
  protocol: 'HTTP',
  recordsOf(request) {
    const tag = unescaped(request.url.pathname).split('/').filter(Boolean).join('.');
    if (tag.length > MAX_TAG_LENGTH) throw new Refusal(414, 'The path is the tag, and may have 256 characters.');
    const key = `${request.address} ${tag}`;
    return valuesIn(request).map((value) => ({ key, value }));
  },
  answer: (_type, refusal) => ['text/plain; charset=utf-8', refusal === undefined ? '' : `${refusal}\n`],
};

function valuesIn({ type, url, body: sent }: Request): (string | Uint8Array)[] {
  if (/msgpack|protobuf|^multipart\//.test(type)) throw new Refusal(415, 'Send JSON, or lines of text.');
  // As for Fluentd: curl -d 'json={"a":1}'. But curl gives any body this type.
  const isForm =
    type === 'application/x-www-form-urlencoded' && /^(?:time=[^&]*&)?json=/.test(sent.toString('latin1', 0, 64));
  const form = isForm ? new URLSearchParams(sent.toString()) : undefined;
  const body = form ? Buffer.from(form.get('json') as string) : sent;
  const time = form?.get('time') ?? url.searchParams.get('time');
  const whole = documentIn(body, isForm || type === 'application/json');
  if (!whole && time !== null) throw new Refusal(400, 'A "time" in the query goes only with one JSON object or array.');
  if (!whole) return linesIn(body);
  if (whole.length > MAX_RECORDS) throw tooMany();
  if (time !== null && !/^\d+(?:\.\d+)?$/.test(time)) throw new Refusal(400, 'The "time" must be seconds since 1970.');
  return whole.map((item) =>
    stringifyJson(time !== null && isFields(item) ? merged(item, { time: Number(time) }) : item),
  );
}

/** The records of a body that is one object or one array. Senders give JSON lines the type of JSON too. */
function documentIn(body: Buffer, isDeclared: boolean): unknown[] | undefined {
  const text = new TextDecoder().decode(body).trim();
  const [first = ''] = /^.*/.exec(text) ?? [];
  const isLines = first.length < text.length && /^\{.*\}\s*$/.test(first);
  if (isLines || (!isDeclared && !/^(?:\{|\[\s*[{\]])/.test(text))) return undefined;
  try {
    // Parsing would put question marks in place of bad bytes.
    if (!isUtf8(body)) throw new SyntaxError();
    checkWidth(text);
    return [parseJson(text)].flat();
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // Each line of a document would make a dead letter of its own.
    if (isDeclared && !/^\{.*\}\s*$/m.test(text) && text !== '')
      throw new Refusal(400, 'The body is neither JSON in UTF-8 nor JSON lines.');
    return undefined;
  }
}

function linesIn(body: Buffer): (string | Uint8Array)[] {
  const lines: (string | Uint8Array)[] = [];
  for (let start = 0; start < body.length; ) {
    const found = body.indexOf(0x0a, start);
    const next = found < 0 ? body.length : found;
    const end = body[next - 1] === 0x0d ? next - 1 : next;
    if (end > start && lines.push(textOrBytes(body, start, end)) > MAX_RECORDS) throw tooMany();
    start = next + 1;
  }
  return lines;
}

const tooMany = (): Refusal => new Refusal(413, 'A request may have 500,000 records. Send smaller ones.');
