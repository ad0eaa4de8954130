import { MIB } from '../../connectors/batching.js';
import { Code, evaluated, literal, ts } from '../code/code.js';
import type { Text } from '../code/expression.js';
import type { Settings } from '../settings.js';
import { liveText } from '../syntax/values.js';
import { bufferIn } from './buffer.js';

// What the outputs to services share.

/** An empty value counts as none, since container images fill every parameter from a variable. */
export function given(settings: Settings, name: string): Text | undefined {
  const text = settings.live(name);
  return plainText(text) ? text : settings.text(name) || undefined;
}

/** As it is now, whatever the environment of a migrated topology will be. */
export const plainText = (text: Text | undefined): string => (text instanceof Code ? text.value : (text ?? ''));

/** Pieces in a row, which in a migrated topology still read the environment. */
export function concatenated(...pieces: Text[]): Text {
  return pieces.every((piece) => typeof piece === 'string') ? pieces.join('') : liveText(pieces);
}

/** The options that have a value, or undefined if none has. */
export function some<Options extends object>(options: Options): Options | undefined {
  return Object.values(options).some((value) => value !== undefined) ? options : undefined;
}

/** The `auth` of a sink, if a user is named. */
export function passwordIn(settings: Settings, user = 'username'): object | undefined {
  const [username, password = ''] = [given(settings, user), settings.live('password')];
  return username ? { username, password } : undefined;
}

/** The `credentials` for Amazon, if one of its two keys is given. The sink refuses one alone. */
export function awsKeysIn(settings: Settings, id: string, secret: string): object | undefined {
  return some({ accessKeyId: given(settings, id), secretAccessKey: given(settings, secret) });
}

/** A parameter's headers, with more of them. Those from the environment stay there, since they may be secrets. */
export function headersIn(
  settings: Settings,
  name: string,
  more: Readonly<Record<string, Text | undefined>> = {},
): object | undefined {
  const text = settings.live(name);
  if (!(text instanceof Code) || !text.value.startsWith('{')) return some({ ...settings.pairs(name), ...more });
  const value = evaluated({ ...settings.pairs(name), ...more });
  settings.findings.fixed.delete(name);
  return new Code(value, some(more) ? ts`{ ...JSON.parse(${text}), ...${literal(more)} }` : ts`JSON.parse(${text})`);
}

/** In a migrated topology, it still reads the environment. */
export function inBase64(text: Text): Text {
  const value = Buffer.from(plainText(text)).toString('base64');
  return text instanceof Code ? new Code(value, ts`Buffer.from(${text}).toString('base64')`) : value;
}

/** By the names of the parameters for the authority, the certificate, its key and that key's passphrase. */
export function tlsIn(settings: Settings, names: readonly string[], verifies: boolean): object | undefined {
  const [caFile, certFile, keyFile, passphrase] = names.map((name) => given(settings, name));
  return some({ caFile, certFile, keyFile, passphrase, verify: verifies ? undefined : false });
}

/** A service may take only small requests. Larger chunks than the sink's own batches would gain nothing. */
export function limitsIn(settings: Settings, mostBytes = 4 * MIB): object {
  const buffer = bufferIn(settings);
  const bytes = buffer?.size('chunk_limit_size') ?? settings.size('buffer_chunk_limit');
  const events = buffer?.count('chunk_limit_records') ?? settings.count('buffer_chunk_records_limit');
  return {
    maxBytes: bytes && bytes < mostBytes ? bytes : undefined,
    maxEvents: events ? Math.min(events, 1e6) : undefined,
  };
}

/** Refuses each of these flags that is set, since to ignore it would store something else. */
export function refuseFlags(settings: Settings, remedies: Readonly<Record<string, string>>): void {
  for (const [name, remedy] of Object.entries(remedies))
    if (settings.flag(name)) settings.refuse(`it has no counterpart here. ${remedy}`, name);
}
