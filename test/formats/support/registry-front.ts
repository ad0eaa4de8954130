import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { onLoopback } from '../../support/loopback.js';

/**
 * Stands before a real registry, for what that lacks: faults, passwords and TLS. While `front.fault` gives a status, or
 * 'hang' or 'cut', for a request, the registry does not see it.
 */
export async function frontOf(context, registryUrl: string, tls?: object) {
  const front = { url: '', requests: [], fault: (_request) => undefined };
  async function answer(request, response) {
    front.requests.push(`${request.method} ${request.url}`);
    const body = await text(request);
    const fault = front.fault(request);
    if (fault === 'hang') return;
    if (fault === 'cut') return request.socket.destroy();
    const headers = { 'content-type': request.headers['content-type'] ?? 'application/json' };
    const real = fault
      ? undefined
      : await fetch(registryUrl + request.url, { method: request.method, headers, body: body || undefined });
    response.writeHead(fault ?? real.status, { 'content-type': 'application/vnd.schemaregistry.v1+json' });
    response.end(fault ? `{"error_code":${fault},"message":"Trouble"}` : await real.text());
  }
  const server = tls ? createTlsServer(tls, answer) : createServer(answer);
  const port = await onLoopback(context, server);
  front.url = `http${tls ? 's' : ''}://127.0.0.1:${port}`;
  return front;
}
