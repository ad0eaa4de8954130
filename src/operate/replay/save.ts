import { randomUUID } from 'node:crypto';
import { createWriteStream, existsSync, rmSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { MillraceError, messageOf, UsageError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import type { Span } from '../../runners/range/range.js';
import { encodeHeader, encodeRecord, LAST_LINE } from '../../runners/range/saved-range.js';
import type { Topology } from '../../topology/graph.js';
import { chooseRange, type Request } from './choose-range.js';
import type { Job } from './job.js';
import { announce, recordsOf } from './reading.js';
import type { Link } from './span-fetcher.js';

/** Writes what a topology would read of a range to a new file, which appears only once it is whole. */
export async function save(job: Job, link: Link, topology: Topology, request: Request, path: string): Promise<void> {
  if (existsSync(path)) throw new UsageError('BAD_OPTION', `${path} exists. Delete it, or give --save another name.`);
  const choice = await chooseRange(link, [topology], request);
  const words = await announce(link, [topology], choice, request);
  const { range } = choice;
  let count = 0;
  async function* lines(): AsyncGenerator<string> {
    yield `${encodeHeader(range)}\n`;
    for await (const records of recordsOf(link, range, job.progress)) {
      count += records.length;
      yield records.map(({ span, input }) => `${encodeRecord(range.spans[span] as Span, input)}\n`).join('');
    }
    yield `${LAST_LINE}\n`;
  }

  const partial = `${path}.${randomUUID().slice(0, 8)}.partial`;
  // It must also go if a second signal ends the process at once.
  process.once('exit', () => rmSync(partial, { force: true }));
  try {
    await pipeline(lines, path.endsWith('.gz') ? createGzip() : new PassThrough(), createWriteStream(partial));
    await rename(partial, path);
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error;
    throw new MillraceError(
      'WRITE_FAILED',
      `Cannot write ${path}: ${messageOf(error)}. Check its folder and its disk.`,
    );
  }
  job.log.info({ file: path, records: count }, `Saved ${counted(count, 'record')} to ${path}. The range was ${words}.`);
}
