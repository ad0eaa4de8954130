import { createHash, timingSafeEqual } from 'node:crypto';
import { UsageError } from '../../errors.js';
import { secret, someText, wholeNumber } from '../../options.js';
import { MIB } from '../batching.js';
import { checkListenOptions, type ListenOptions, somePasswords } from '../listening.js';

/** The options of `httpServer` and `otlpServer`. */
export interface HttpServerOptions extends ListenOptions {
  /** The events' tag. */
  readonly tag?: string;
  /** Senders must show it as a bearer token, or else sign in as one of the `users`. */
  readonly token?: string;
  /** Passwords by user, for basic auth. */
  readonly users?: Readonly<Record<string, string>>;
  /** Of a request's body, packed or unpacked. The default is 32 MiB. */
  readonly maxBodyBytes?: number;
}

/** The default of `maxBodyBytes`, and the most that it may be. */
export const [USUAL_BODY_BYTES, MAX_BODY_BYTES] = [32 * MIB, 64 * MIB];

/** Refuses wrong options. It reads no file. */
export function checkServerOptions(label: string, options: HttpServerOptions): void {
  checkListenOptions(label, options, {
    tag: someText,
    token: secret(someText),
    users: somePasswords,
    maxBodyBytes: wholeNumber(1, MAX_BODY_BYTES),
  });
  // A token from a variable that is not set must not open the port to all.
  if ('token' in options && options.token === undefined)
    throw new UsageError('BAD_OPTION', `${label}: "token" has no value. Give one, or leave it out.`);
}

/** Gives the test of a request's `Authorization`. */
export function admission({ token, users }: HttpServerOptions): (header: string | undefined) => boolean {
  if (token === undefined && users === undefined) return () => true;
  const hashOf = (text: string): Buffer => createHash('sha256').update(text).digest();
  const known = [
    ...(token === undefined ? [] : [`bearer ${token.trim()}`]),
    ...Object.entries(users ?? {}).map((pair) => `basic ${Buffer.from(pair.join(':')).toString('base64')}`),
  ].map(hashOf);
  return (header = '') => {
    const given = hashOf(header.replace(/^(\w+) +/, (_, scheme: string) => `${scheme.toLowerCase()} `));
    return known.some((each) => timingSafeEqual(each, given));
  };
}
