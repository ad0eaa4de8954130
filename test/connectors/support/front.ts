import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { onLoopback } from '../../support/loopback.js';

/**
 * An HTTP server on loopback that notes each request. `handle` gives `[status, body, headers]`, or "cut" to lose the
 * answer, or nothing for a 200. Its `pass` asks a real server, and gives that one's answer.
 */
export async function startFront(context, handle = (_request) => undefined, tls = undefined) {
  const requests = [];
  async function serve(incoming, response) {
    const { method, url, headers } = incoming;
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    async function pass(base: string) {
      const outgoing = request(base, { method, path: url, headers, agent: false }).on('error', () => {});
      const [answer] = await once(outgoing.end(body), 'response');
      return [answer.statusCode, await buffer(answer)];
    }
    const text = `${headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body}`;
    const noted = { method, url, headers, text, n: requests.length, at: performance.now() };
    requests.push(noted);
    const outcome = await handle({ ...noted, pass: (base) => pass(base).catch(() => 'cut') });
    if (outcome === 'cut') return void response.destroy();
    const [status, answer = '', more = {}] = outcome ?? [200];
    response.writeHead(status, more).end(answer);
  }
  const server = tls ? createSecureServer(tls, serve) : createServer(serve);
  const port = await onLoopback(context, server);
  return { url: `http${tls ? 's' : ''}://127.0.0.1:${port}`, requests, server };
}

/** A front that passes all on, and loses every so many answers to a write. */
export async function losingAnswers(context, base: string, every: number) {
  const figures = { writes: 0, lost: 0 };
  const { url } = await startFront(context, async ({ pass, text }) => {
    const answer = await pass(base);
    if (text === '' || answer === 'cut' || ++figures.writes % every !== 0) return answer;
    figures.lost++;
    return 'cut';
  });
  return { url, figures };
}
