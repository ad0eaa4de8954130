import { once } from 'node:events';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';

/** Sends some bytes to a port on loopback, and gives all that comes back before the connection closes. */
export async function exchange(port: number, ...parts: (Uint8Array | string)[]) {
  const socket = connect(port, '127.0.0.1').setNoDelay();
  const answer = buffer(socket).catch(() => Buffer.alloc(0));
  await once(socket, 'connect');
  for (const part of parts) await new Promise((resolve) => socket.write(part, () => setImmediate(resolve)));
  socket.end();
  return answer;
}

/** Damages some bytes in a few places. */
export function mutated(bytes: Buffer, random: (bound: number) => number): Buffer {
  let result = Buffer.from(bytes);
  for (let n = random(4); n >= 0; n--) {
    const at = random(result.length);
    const noise = Buffer.from(Array.from({ length: random(4) }, () => (random(2) ? 0xc0 + random(32) : random(256))));
    result = Buffer.concat([result.subarray(0, at), noise, result.subarray(at + random(3))]);
  }
  return result;
}
