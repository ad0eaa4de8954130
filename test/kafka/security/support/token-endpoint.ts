import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onLoopback } from '../../../support/loopback.js';

/** Stands for an identity provider. `answer` gives the status and the JSON for each request. */
export async function tokenEndpoint(context, answer: () => [number, unknown]) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const credentials = Buffer.from(request.headers.authorization.replace('Basic ', ''), 'base64').toString();
    requests.push({ credentials, ...Object.fromEntries(new URLSearchParams(await text(request))) });
    const [status, body] = answer();
    response.writeHead(status, { connection: 'close', location: '/elsewhere' }).end(JSON.stringify(body));
  });
  const port = await onLoopback(context, server);
  return { url: `http://127.0.0.1:${port}/token`, requests };
}
