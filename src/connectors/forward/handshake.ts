import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Socket } from 'node:net';
import { hostname } from 'node:os';
import { BadSender } from '../listening.js';
import { pack } from './framing.js';
import { Unpacker } from './unpack.js';

export interface Security {
  /** With one, every connection starts with the handshake. */
  readonly sharedKey?: string;
  /** Passwords by user. With these, a sender must also log in. */
  readonly users?: Readonly<Record<string, string>>;
  /** This server's name in the handshake. The default is the host's. */
  readonly hostname?: string;
}

type Ping = [kind: Buffer, host: Buffer, salt: Buffer, proof: Buffer, user: Buffer, password: Buffer];

/** Greets a sender. Gives the function that takes its answer, and throws unless that proves the key. */
export function greet(
  socket: Socket,
  { sharedKey = '', users, hostname: name = hostname() }: Security,
): (ping: Buffer) => void {
  const [nonce, auth] = [randomBytes(12).toString('base64'), users ? randomBytes(12).toString('base64') : ''];
  socket.write(pack(['HELO', { nonce, auth, keepalive: true }]));

  function refuse(reason: string): never {
    socket.write(pack(['PONG', false, reason, '', '']));
    throw new BadSender(`${reason}. Check the sender's security settings.`);
  }

  return (message) => {
    const reader = new Unpacker(message);
    if (reader.header() !== 'array' || reader.length !== 6) refuse('the handshake is missing');
    const [kind, host, salt, proof, user, password] = Array.from({ length: 6 }, () => {
      const part = new Unpacker(reader.packed());
      return part.header() === 'bytes' ? part.content() : Buffer.alloc(0);
    }) as Ping;
    if (kind.toString() !== 'PING') refuse('the handshake is missing');
    if (!proves(proof, salt, host, nonce, sharedKey)) refuse('the shared key is wrong');
    if (users && !(Object.hasOwn(users, `${user}`) && proves(password, auth, user, users[`${user}`] as string)))
      refuse('the user or the password is wrong');
    socket.write(pack(['PONG', true, '', name, digestOf([salt, name, nonce, sharedKey])]));
  };
}

/** The proof of a secret in the handshake. */
export function digestOf(parts: readonly (Buffer | string)[]): string {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha512')).digest('hex');
}

function proves(proof: Buffer, ...parts: (Buffer | string)[]): boolean {
  const wanted = Buffer.from(digestOf(parts));
  return proof.length === wanted.length && timingSafeEqual(proof, wanted);
}
