import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../errors.js';
import type { SourceContext } from '../topology/connector.js';

const TRY_EVERY = 500;

/**
 * Does the work in only one of the members on a host, while the others stand by. The lock is an abstract socket, which the
 * kernel frees when its process dies. Only Linux has those.
 */
export async function onePerHost(what: string, context: SourceContext, work: () => Promise<void>): Promise<void> {
  if (process.platform !== 'linux') return work();
  const { scope, signal, log, untilEnd } = context;
  const path = `\0millrace-${createHash('sha256').update(`${scope}/${what}`).digest('hex')}`;
  const lock = createServer((socket) => socket.destroy());
  for (let tries = 0; !lock.listening; tries++) {
    try {
      await once(lock.listen({ path, exclusive: true }), 'listening');
    } catch (error) {
      if (codeOf(error) !== 'EADDRINUSE') throw error;
      if (untilEnd) return;
      if (tries === 0) log.info({}, `Another member on this host serves ${what}. This one takes over if that stops.`);
      await sleep(TRY_EVERY, undefined, { signal });
    }
  }
  try {
    await work();
  } finally {
    lock.close();
  }
}
