import { createHash } from 'node:crypto';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { Semaphore } from '../../async/semaphore.js';
import { MillraceError } from '../../errors.js';
import { parseDuration } from '../../event/duration.js';
import type { Fields } from '../../event/event.js';
import { groupBy } from '../../event/group-by.js';
import { json } from '../../formats/json.js';
import type { SinkBatch, SinkConnector, SinkEvent } from '../../topology/connector.js';
import { batchingOf, MIB } from '../batching.js';
import { encodeAll, headerOf, lineOf } from '../encode.js';
import { HttpClient } from '../http/client.js';
import { keep, recall } from '../memo.js';
import { atStartOf, escapedForPath, templateOf } from '../template.js';
import { Bucket } from './bucket.js';
import { connectionTo, type S3Options } from './options.js';

export type { S3Options };

/** What shapes the names of a batch's objects. It is stored, as docs/stored-formats.md describes. */
interface Naming {
  readonly path: string;
  readonly zone: string;
  readonly period: number | undefined;
  readonly extension: string;
  readonly gzip: boolean;
}

const EXTENSIONS: Record<string, string> = { json: '.jsonl', csv: '.csv', tsv: '.tsv', messagePack: '.msgpack' };
/** An object's name may have 1,024 bytes, and some follow the path. */
const MAX_PATH_BYTES = 900;
const PUTS_AT_ONCE = 4;

/** Stores records as objects in S3 or a store like it, each record once. */
export function s3<R = Fields>(options: S3Options<R>): SinkConnector<R> {
  const client = new HttpClient('S3', connectionTo(options));
  const bucket = new Bucket(options.bucket, client);
  const { path = '', zone = 'UTC', format = json(), gzip: isPacked = true } = options;
  const { extension = (EXTENSIONS[format.name] ?? '.log') + (isPacked ? '.gz' : '') } = options;
  const own: Naming = {
    path: path.replace(/^\/+/, ''),
    zone,
    period: parseDuration(options.period),
    extension,
    gzip: isPacked,
  };

  async function write(batch: SinkBatch<R>): Promise<void> {
    const naming = recall<Naming>(batch, 's3') ?? own;
    const pathOf = templateOf(naming.path, naming.zone, escapedForPath);
    let first = Infinity;
    function encode(event: SinkEvent<R>): { path: string; bytes: Buffer } {
      first = Math.min(first, event.serial);
      return { path: checked(pathOf(atStartOf(naming.period, event))), bytes: lineOf(format, event.record, event) };
    }
    const lines = await encodeAll(batch, encode, format);
    if (lines.length > 0 && batch.memo === undefined) await keep(batch, 's3', naming);

    const name = nameOf(batch, first) + naming.extension;
    const type = naming.gzip ? 'application/gzip' : 'application/octet-stream';
    const turns = new Semaphore(PUTS_AT_ONCE);
    const puts = [...groupBy(lines, (line) => line.path)].map(([start, some]) =>
      turns.run(async () => {
        const plain = Buffer.concat([...headerOf(format), ...some.map(({ bytes }) => bytes)]);
        const body = naming.gzip ? await promisify(gzip)(plain) : plain;
        await batch.retry(() => bucket.put(start + name, body, type, batch.signal));
      }),
    );
    await Promise.all(puts);
  }

  const batching = batchingOf(options, { maxEvents: 250_000, maxBytes: 32 * MIB, linger: '30s' });
  return { name: 's3', ...batching, check: client.check, close: client.close, write };
}

/** With no clock, host or random part. A partition's names sort in the order of its events. */
function nameOf({ id, partition = 0 }: Pick<SinkBatch, 'id' | 'partition'>, firstSerial: number): string {
  const digest = createHash('sha256').update(id).digest('hex').slice(0, 24);
  return `${String(partition).padStart(3, '0')}-${String(firstSerial).padStart(16, '0')}-${digest}`;
}

function checked(path: string): string {
  if (Buffer.byteLength(path) <= MAX_PATH_BYTES) return path.toWellFormed();
  throw new MillraceError('BAD_PATH', 'The path has more than 900 bytes. Shorten the tag or the field.');
}
