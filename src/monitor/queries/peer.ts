import { once } from 'node:events';
import { get as getHttp, type IncomingMessage } from 'node:http';
import { get as getHttps } from 'node:https';
import { text } from 'node:stream/consumers';
import type { Reading, StateQuery } from '../../engine/state/state-reader.js';
import { decodeValue } from '../../engine/state/state-value.js';
import { codeOf, MillraceError, messageOf } from '../../errors.js';
import { authorityOf } from '../options.js';

/** A member of the group, as far as others need to know it to ask it. */
export interface Peer {
  readonly instanceId: string;
  /** Its IP address, as Kafka sees it. */
  readonly host: string;
  /** The URL that it advertises, if it serves HTTP. */
  readonly address?: string;
  readonly tasks: readonly string[];
  readonly standbys: readonly string[];
}

/** How long a command waits for a member. */
export const ASK_WITHIN = 2000;

/** These are faults of the query, which any member would find. */
export const QUERY_FAULTS: Readonly<Record<string, number>> = {
  BAD_OPTION: 400,
  UNKNOWN_OPTION: 400,
  UNKNOWN_STEP: 400,
  NO_STATE: 400,
  SEVERAL_TASKS: 409,
  TOO_MANY_ITEMS: 422,
  QUERY_FAILED: 500,
};

/** One that listens on every address is reached at the one from which it talks to Kafka. */
export function urlOf({ address, host }: Pick<Peer, 'address' | 'host'>): URL | undefined {
  if (address === undefined || !URL.canParse(address)) return undefined;
  const url = new URL(address);
  if (url.hostname === '0.0.0.0' || url.hostname === '[::]')
    url.host = authorityOf({ host, port: Number(url.port || 80) });
  return url;
}

/** Asks a member what it holds itself. The id keeps another application that has taken its port from answering. */
export async function askPeer(
  base: URL,
  id: string,
  query: StateQuery,
  token: string | undefined,
  milliseconds: number,
): Promise<Reading> {
  const path = `api/state?${new URLSearchParams({ id, query: JSON.stringify(query) })}`;
  return decodeValue(await getFrom(base, path, token, milliseconds)) as Reading;
}

/** Gives the body of a good answer. Node's agent keeps the connection, and costs a third of what `fetch` does. */
export async function getFrom(
  base: URL,
  path: string,
  token: string | undefined,
  milliseconds: number,
): Promise<string> {
  const headers = token === undefined ? {} : { authorization: `Bearer ${token}` };
  const request = (base.protocol === 'https:' ? getHttps : getHttp)(new URL(path, base), { headers });
  const timer = setTimeout(() => request.destroy(new Error(`it took more than ${milliseconds} ms`)), milliseconds);
  let response: IncomingMessage;
  let body: string;
  try {
    [response] = await once(
      request.on('error', () => {}),
      'response',
    );
    body = await text(response);
  } catch (error) {
    throw new MillraceError('NO_ANSWER', `${base.origin} does not answer (${codeOf(error) ?? messageOf(error)})`);
  } finally {
    clearTimeout(timer);
  }
  if (response.statusCode === 200) return body;
  const { code = '', message = body.trim().slice(0, 300) } = errorIn(body);
  if (Object.hasOwn(QUERY_FAULTS, code) && response.statusCode !== 400) throw new MillraceError(code, message);
  throw new MillraceError('REFUSED', `${base.origin} answers ${response.statusCode}: ${message.replace(/\.$/, '')}`);
}

function errorIn(body: string): { readonly code?: string; readonly message?: string } {
  try {
    return JSON.parse(body).error ?? {};
  } catch {
    return {};
  }
}
