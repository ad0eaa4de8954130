import { appendFile, mkdir, open, truncate } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { SinkBatch } from '../../topology/connector.js';
import { unlessGone } from '../find-files.js';
import { hashOf, WINDOW } from '../lines.js';

/** A file as it was before a batch. A file of that name with another identity has been rotated, or is another host's. */
type Before = readonly [path: string, identity: string, size: number];

/** Appends one batch to files. It notes their sizes first, so that the next try can take back what this one wrote. */
export class Appender {
  readonly #before = new Map<string, Before>();
  readonly #sizes = new Map<string, number>();

  static async open(batch: SinkBatch<unknown>): Promise<Appender> {
    const appender = new Appender(batch);
    for (const before of JSON.parse(batch.memo ?? '[]') as Before[]) {
      const [path, identity, size] = before;
      const now = await unlessGone(lookAt(path, size));
      if (now?.[1] !== identity || now[2] < size) continue;
      if (now[2] > size) await truncate(path, size);
      appender.#note(before);
    }
    return appender;
  }

  private constructor(private readonly batch: SinkBatch<unknown>) {}

  /** `contents` is told whether its file is empty. A path may come more than once. */
  async append(files: readonly [path: string, contents: (isEmpty: boolean) => Promise<Buffer>][]): Promise<void> {
    const unseen = files.map(([path]) => path).filter((path) => !this.#before.has(path));
    for (const path of unseen) {
      await mkdir(dirname(path), { recursive: true });
      await appendFile(path, '');
      this.#note(await lookAt(path));
    }
    if (unseen.length > 0) await this.batch.remember(JSON.stringify([...this.#before.values()]));
    for (const [path, contents] of files) {
      const size = this.#sizes.get(path) as number;
      const bytes = await contents(size === 0);
      await appendFile(path, bytes);
      this.#sizes.set(path, size + bytes.length);
    }
  }

  async sync(): Promise<void> {
    const folders = [...this.#before.values()].flatMap(([path, , size]) => (size === 0 ? dirname(path) : []));
    for (const path of new Set([...this.#before.keys(), ...(process.platform === 'win32' ? [] : folders)])) {
      const handle = await unlessGone(open(path));
      await handle
        ?.sync()
        .catch(unlessUnsupported)
        .finally(() => handle.close());
    }
  }

  #note(before: Before): void {
    this.#before.set(before[0], before);
    this.#sizes.set(before[0], before[2]);
  }
}

/** The identity is the inode, and a hash of the bytes before a size. Host names change too often to serve. */
async function lookAt(path: string, earlierSize?: number): Promise<Before> {
  const file = await open(path);
  try {
    const { ino, size } = await file.stat();
    const end = earlierSize ?? size;
    const { buffer } = await file.read({
      buffer: Buffer.alloc(Math.min(end, WINDOW)),
      position: Math.max(0, end - WINDOW),
    });
    return [path, `${ino} ${hashOf(buffer)}`, size];
  } finally {
    await file.close();
  }
}

/** A device or a pipe has nothing to sync. */
function unlessUnsupported(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EINVAL') throw error;
}
