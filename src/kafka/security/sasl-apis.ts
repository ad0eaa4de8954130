import { classicApi } from '../wire/apis.js';
import { classic, int16, int64 } from '../wire/types.js';

export const UNSUPPORTED_SASL_MECHANISM = 33;

export const SaslHandshake = classicApi(
  'SaslHandshake',
  [17, 1],
  classic.struct({ mechanism: classic.string }),
  classic.struct({ error: int16, mechanisms: classic.array(classic.string) }),
);

export const SaslAuthenticate = classicApi(
  'SaslAuthenticate',
  [36, 1],
  classic.struct({ bytes: classic.bytes }),
  classic.struct({ error: int16, message: classic.string, bytes: classic.bytes, lifetime: int64 }),
);
