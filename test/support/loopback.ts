import { once } from 'node:events';

/** Has a server listen on a free port of loopback until the test ends, and gives that port. */
export async function onLoopback({ onTestFinished }, server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections?.());
  return server.address().port;
}
