import { api } from '../wire/apis.js';
import { array, bytes, int16, int64, string, struct } from '../wire/types.js';

export const UNSUPPORTED_SASL_MECHANISM = 33;

export const SaslHandshake = api(
  ['SaslHandshake', 17],
  { oldest: 1, newest: 1, flexible: Infinity },
  struct({ mechanism: string }),
  struct({ error: int16, mechanisms: array(string) }),
);

export const SaslAuthenticate = api(
  ['SaslAuthenticate', 36],
  { oldest: 1, newest: 1, flexible: 2 },
  struct({ bytes }),
  struct({ error: int16, message: string, bytes, lifetime: int64 }),
);
