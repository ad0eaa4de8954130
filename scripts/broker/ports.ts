import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server } from 'node:net';

// A server may take seconds to bind the port that it is given. So ports come from below those that the system gives to
// connections, and each process draws on blocks of its own, which it holds by listening on their first port.

const [FIRST_BLOCK, BLOCKS, BLOCK_SIZE] = [20_000, 250, 50];

let unused: number[] = [];

/** A port on loopback that nothing has, and that no other call gives. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = unused.shift();
    if (port === undefined) {
      const first = FIRST_BLOCK + BLOCK_SIZE * randomInt(BLOCKS);
      if (await listenOn(first))
        unused = [...unused, ...Array.from({ length: BLOCK_SIZE - 1 }, (_, n) => first + 1 + n)];
      continue;
    }
    const server = await listenOn(port);
    if (!server) continue;
    await once(server.close(), 'close');
    return port;
  }
}

function listenOn(port: number): Promise<Server | undefined> {
  const server = createServer().listen(port, '127.0.0.1').unref();
  return once(server, 'listening').then(
    () => server,
    (error: NodeJS.ErrnoException) => (error.code === 'EADDRINUSE' ? undefined : Promise.reject(error)),
  );
}
