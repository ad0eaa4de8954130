import { open, stat } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { messageOf, UsageError } from '../../errors.js';
import type { FoundFile } from '../files/inputs.js';

export interface OutputFile {
  readonly stream: Writable;
  close(): Promise<void>;
}

/** Makes a file anew, unless it is one of the inputs. `flag` is the one that has named it. */
export async function createOutputFile(path: string, flag: string, inputs: readonly FoundFile[]): Promise<OutputFile> {
  if (await isAmong(path, inputs))
    throw new UsageError('BAD_OPTION', `${path} is an input, and ${flag} would overwrite it. Choose another file.`);
  const file = await open(path, 'w').catch((error: unknown) => {
    throw new UsageError('BAD_OPTION', `Cannot write ${path}: ${messageOf(error)}. Check the ${flag} path.`);
  });
  const stream = file.createWriteStream();
  return { stream, close: () => new Promise((resolve) => stream.close(() => resolve())) };
}

async function isAmong(path: string, inputs: readonly FoundFile[]): Promise<boolean> {
  const existing = await stat(path).catch(() => undefined);
  if (!existing?.isFile()) return false;
  const files = await Promise.all(inputs.flatMap(({ name, size }) => (size === undefined ? [] : stat(name))));
  return files.some(({ ino, dev }) => ino === existing.ino && dev === existing.dev);
}
