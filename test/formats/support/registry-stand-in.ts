import { createServer } from 'node:http';
import { onLoopback } from '../../support/loopback.js';

export const framed = (id: number, hex: string) => Buffer.from(id.toString(16).padStart(10, '0') + hex, 'hex');

const contextOf = (subject: string) => /^:\.\w+:/.exec(subject)?.[0] ?? '';

/** Answers look-ups as Confluent's source does, for what Apicurio lacks. Each subject has one version. */
export async function registryWith(context, schemas, faultOf = (_url: URL): number | false => false) {
  function find({ pathname, searchParams }: URL) {
    const [, kind, name, id] = pathname.split('/').map(decodeURIComponent);
    if (kind === 'subjects')
      return schemas.find(
        ({ subject, deleted }) => subject === name && (!deleted || searchParams.get('deleted') === 'true'),
      );
    const [asked, withId] = [searchParams.get('subject') ?? '', schemas.filter((each) => each.id === Number(id))];
    return (
      withId.find(({ subject }) => subject === asked) ??
      withId.find(({ subject }) => subject === contextOf(subject) + asked) ??
      withId.find(({ subject }) => contextOf(subject) === contextOf(asked))
    );
  }
  const server = createServer((request, response) => {
    const url = new URL(request.url, 'http://127.0.0.1');
    const found = find(url);
    const body = url.pathname === '/subjects' ? [] : found && { ...found, schema: JSON.stringify(found.schema) };
    const status = faultOf(url) || (body ? 200 : 404);
    response.writeHead(status, { 'content-type': 'application/vnd.schemaregistry.v1+json' });
    response.end(JSON.stringify(status === 200 ? body : { error_code: status, message: 'No' }));
  });
  const port = await onLoopback(context, server);
  return { registry: { url: `http://127.0.0.1:${port}` } };
}
