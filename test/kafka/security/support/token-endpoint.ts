import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

/** Stands for an identity provider. `answer` gives the status and the JSON for each request. */
export async function tokenEndpoint({ onTestFinished }, answer: () => [number, unknown]) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const credentials = Buffer.from(request.headers.authorization.replace('Basic ', ''), 'base64').toString();
    requests.push({ credentials, ...Object.fromEntries(new URLSearchParams(await text(request))) });
    const [status, body] = answer();
    response.writeHead(status, { connection: 'close', location: '/elsewhere' }).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { url: `http://127.0.0.1:${server.address().port}/token`, requests };
}
