import type { Api } from '../wire/apis.js';
import { classic, int16, int64, type Wire } from '../wire/types.js';

/** A request from before flexible versions, whose header has no tagged fields. */
export interface ClassicApi<Request, Response> extends Api<Request, Response> {
  readonly isClassic: true;
}

function api<Request, Response>(
  name: string,
  [key, version]: [number, number],
  request: Wire<Request>,
  response: Wire<Response>,
): ClassicApi<Request, Response> {
  return { name, key, version, request, response, isClassic: true };
}

export const UNSUPPORTED_SASL_MECHANISM = 33;

export const SaslHandshake = api(
  'SaslHandshake',
  [17, 1],
  classic.struct({ mechanism: classic.string }),
  classic.struct({ error: int16, mechanisms: classic.array(classic.string) }),
);

export const SaslAuthenticate = api(
  'SaslAuthenticate',
  [36, 1],
  classic.struct({ bytes: classic.bytes }),
  classic.struct({ error: int16, message: classic.string, bytes: classic.bytes, lifetime: int64 }),
);
