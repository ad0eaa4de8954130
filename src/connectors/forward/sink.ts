import { hostname as ownName } from 'node:os';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { MillraceError, UsageError } from '../../errors.js';
import type { Duration } from '../../event/duration.js';
import type { Fields } from '../../event/event.js';
import { groupBy } from '../../event/group-by.js';
import { requireFields } from '../../event/record.js';
import {
  aBoolean,
  aDuration,
  anObject,
  aString,
  checkOptions,
  either,
  listOf,
  required,
  secret,
  someText,
  wholeNumber,
} from '../../options.js';
import type { SinkBatch, SinkConnector, SinkEvent } from '../../topology/connector.js';
import { BATCH_RULES, type BatchOptions, batchingOf } from '../batching.js';
import { type ClientTlsOptions, checkClientTls, connectionOptionsOf } from '../client-tls.js';
import { aFieldOrFalse, digestOfIds, type Encoded, encodeAll, ID_FIELD, withId } from '../encode.js';
import { aName, type Name, namerOf } from '../template.js';
import { delayOf } from '../timer.js';
import { unreachable } from '../unreachable.js';
import { type Address, Connection } from './connection.js';
import { pack } from './framing.js';

/** The options of `forwardTo`. */
export interface ForwardToOptions<R = Fields> extends BatchOptions {
  /** The default is 127.0.0.1. */
  readonly host?: string;
  /** The default is 24224. */
  readonly port?: number;
  /** In place of `host`. The next is tried when one fails. */
  readonly servers?: readonly { readonly host: string; readonly port?: number }[];
  /** `true` trusts the public authorities. */
  readonly tls?: boolean | ClientTlsOptions;
  /** With one, every connection starts with the handshake. */
  readonly sharedKey?: string;
  readonly username?: string;
  readonly password?: string;
  /** This sender's name in the handshake. The default is the host's. */
  readonly hostname?: string;
  /** The default is the event's own. */
  readonly tag?: Name<R>;
  /** The field that gets the event's id. The default is `millrace_id`. */
  readonly idField?: string | false;
  readonly gzip?: boolean;
  /** How long the server may be silent. The default is a minute. */
  readonly timeout?: Duration;
}

type Entry = { readonly tag: string; readonly bytes: Buffer };

const MAX_TAG_BYTES = 1024;
const aPort = wholeNumber(1, 65_535);

/** Sends events to Fluentd, Fluent Bit or another Millrace, with their tags and times, at least once. */
export function forwardTo<R = Fields>(options: ForwardToOptions<R> = {}): SinkConnector<R> {
  checkForwardTo(options);
  const { host = '127.0.0.1', port = 24_224, sharedKey, hostname = ownName(), idField = ID_FIELD } = options;
  const servers: Address[] = (options.servers ?? [{ host }]).map((each) => ({ ...each, port: each.port ?? port }));
  const tls = options.tls === true ? {} : options.tls || undefined;
  const timeout = delayOf(options.timeout ?? '1m');
  const tagOf = namerOf(options.tag ?? '{tag}');
  let current = 0;

  function encode(event: SinkEvent<R>): Entry {
    const tag = tagOf(event);
    if (Buffer.byteLength(tag) > MAX_TAG_BYTES)
      throw new MillraceError('BAD_TAG', 'The tag has more than 1,024 bytes. Shorten it.');
    return {
      tag,
      bytes: Buffer.concat([startOf(event), pack(withId(requireFields(event.record), idField, event))]),
    };
  }

  async function chunkOf(tag: string, entries: Encoded<R, Entry>[]): Promise<[chunk: string, message: Buffer]> {
    const chunk = digestOfIds(entries).toString('base64', 0, 16);
    const plain = Buffer.concat(entries.map(({ bytes }) => bytes));
    const option = { size: entries.length, chunk, ...(options.gzip && { compressed: 'gzip' }) };
    return [chunk, pack([tag, options.gzip ? await promisify(gzip)(plain) : plain, option])];
  }

  // As in Fluentd, each batch has a connection of its own, so that a balancer can spread them.
  async function send(messages: Map<string, Buffer>): Promise<void> {
    const at = current;
    const server = servers[at] as Address;
    const place = `${server.host}:${server.port}`;
    const connection = new Connection(place, server, tls, timeout);
    try {
      if (sharedKey !== undefined) await connection.logIn({ ...options, sharedKey, hostname });
      await connection.send(messages);
    } catch (error) {
      current = (at + 1) % servers.length;
      throw unreachable(place, error);
    } finally {
      connection.close();
    }
  }

  async function write(batch: SinkBatch<R>): Promise<void> {
    const byTag = groupBy(await encodeAll(batch, encode), ({ tag }) => tag);
    const messages = new Map(await Promise.all([...byTag].map(([tag, entries]) => chunkOf(tag, entries))));
    await batch.retry(async () => (messages.size > 0 ? send(messages) : undefined));
  }

  return { name: 'forward-to', ...batchingOf(options), check: () => void connectionOptionsOf(tls), write };
}

function checkForwardTo<R>(options: ForwardToOptions<R>): void {
  checkOptions('forwardTo()', options, {
    host: someText,
    port: aPort,
    servers: listOf(anObject),
    tls: secret(either(aBoolean, anObject)),
    sharedKey: secret(someText),
    username: someText,
    password: secret(aString),
    hostname: someText,
    tag: aName,
    idField: aFieldOrFalse,
    gzip: aBoolean,
    timeout: aDuration,
    ...BATCH_RULES,
  });
  const { host, servers, tls, sharedKey, username } = options;
  for (const server of servers ?? [])
    checkOptions('forwardTo(), in "servers"', server, { host: required(someText), port: aPort });
  if (typeof tls === 'object') checkClientTls('forwardTo()', tls);
  if (host && servers) throw new UsageError('BAD_OPTION', 'forwardTo(): give "host" or "servers", and not both.');
  if ((username || 'sharedKey' in options) && sharedKey === undefined)
    throw new UsageError(
      'BAD_OPTION',
      'forwardTo(): "sharedKey" has no value. Give one, or leave it and "username" out.',
    );
}

/** The head of a list of two, and an EventTime. */
function startOf({ time, nanos }: SinkEvent<unknown>): Buffer {
  const seconds = Math.floor(time / 1000);
  // Fluent Bit takes the last two seconds for markers.
  if (seconds < 0 || seconds >= 2 ** 32 - 2)
    throw new MillraceError(
      'BAD_TIME',
      "Forward has times from 1970 to 2106 only. Check where the event's is read from.",
    );
  const start = Buffer.from('92d7000000000000000000', 'hex');
  start.writeUInt32BE(seconds, 3);
  start.writeUInt32BE((time % 1000) * 1_000_000 + nanos, 7);
  return start;
}
