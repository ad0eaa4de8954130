import { createHash } from 'node:crypto';
import type { Answer } from '../http/answer.js';
import type { HttpClient } from '../http/client.js';

/** Puts objects that are never replaced. */
export class Bucket {
  /** Until the store says that it has no conditional put. One name then still leaves one object. */
  #isConditional = true;

  constructor(
    private readonly name: string,
    private readonly client: HttpClient,
  ) {}

  /** Makes one try. A name that is taken counts as written, since only this batch can have given it. */
  async put(key: string, body: Buffer, type: string, signal: AbortSignal): Promise<void> {
    const isConditional = this.#isConditional;
    const headers = {
      'content-type': type,
      // A bucket with Object Lock takes nothing without it.
      'content-md5': createHash('md5').update(body).digest('base64'),
      ...(isConditional && { 'if-none-match': '*' }),
    };
    const answer = await this.client.send({ method: 'PUT', path: pathOf(key), headers, body }, signal);
    if (answer.isOk || answer.status === 412) return;
    if (answer.status !== 501 || !isConditional) throw answer.failure(`bucket "${this.name}": ${errorIn(answer)}`);
    this.#isConditional = false;
    await this.put(key, body, type, signal);
  }
}

/** As it is signed, with all but letters, digits and `-._~` escaped. */
function pathOf(key: string): string {
  const sign = (text: string): string => `%${text.charCodeAt(0).toString(16).toUpperCase()}`;
  return `/${key
    .split('/')
    .map(encodeURIComponent)
    .join('/')
    .replace(/[!'()*]/g, sign)}`;
}

/** The rest of an error can quote the request, with its token. */
function errorIn({ text, headers }: Answer): string {
  const parts = ['Code', 'Message'].map((name) => new RegExp(`<${name}>([^<]*)`).exec(text)?.[1]);
  const region = headers['x-amz-bucket-region'];
  return [...parts, region && `Its region is ${region}`].filter(Boolean).join(': ');
}
