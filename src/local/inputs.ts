import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { glob, isDynamicPattern } from 'tinyglobby';
import { UsageError } from '../errors.js';
import type { SourceStep, Topology } from '../topology/graph.js';
import { resolveInput } from '../topology/topics.js';

/** `[TOPIC=]FILE`, where FILE is a path, a glob or `-`; or a stream of bytes. */
export type InputOption = string | { readonly topic?: string; readonly stream: Readable };

/** One file, which one task reads as if it were a partition. */
export interface InputFile {
  readonly name: string;
  readonly topic: string;
  readonly sources: readonly SourceStep[];
  /** Where the clock stands for lines that have no time of their own. */
  readonly modified: number;
  /** In bytes on disk, or undefined for a pipe. */
  readonly size: number | undefined;
  open(): Readable;
}

const HOW_TO_NAME = 'Say which topic the file stands for, as in --input TOPIC=FILE.';

/** Finds every file before any is read, so that a slip is refused at once. */
export async function findInputs(topology: Topology, options: readonly InputOption[]): Promise<InputFile[]> {
  const files: InputFile[] = [];
  for (const option of options) {
    const [topic, what] = typeof option === 'string' ? await split(option) : [option.topic, option.stream];
    const target = resolveInput(topology, topic, HOW_TO_NAME);
    if (typeof what !== 'string' || what === '-') {
      if (what === '-' && files.some(({ name }) => name === '-')) {
        throw new UsageError('BAD_INPUT', 'Standard input can be read only once. Give "-" to one --input.');
      }
      const [name, open] = typeof what === 'string' ? ['-', () => process.stdin] : ['stream', () => what];
      files.push({ ...target, name, modified: Date.now(), size: undefined, open });
    } else {
      for (const name of await expand(what)) {
        const stats = await stat(name);
        const size = stats.isFile() ? stats.size : undefined;
        files.push({ ...target, name, modified: Math.floor(stats.mtimeMs), size, open: () => createReadStream(name) });
      }
    }
  }
  // The rows of a table come before any event, whenever their file was saved.
  return files.map((file) => (file.sources.every(({ table }) => table) ? { ...file, modified: 0 } : file));
}

async function split(option: string): Promise<[topic: string | undefined, path: string]> {
  const match = /^([\w.-]+)=(.+)$/s.exec(option);
  // Partitioned folders have names such as day=2026-03-01.
  return match && !(await stat(option).catch(() => false)) ? [match[1], match[2] as string] : [undefined, option];
}

async function expand(path: string): Promise<string[]> {
  const stats = await stat(path).catch(() => undefined);
  if (stats?.isDirectory()) {
    throw new UsageError(
      'BAD_INPUT',
      `${path} is a folder. To read the files in it, give a glob such as '${path}/*.log'.`,
    );
  }
  if (stats) return [path];
  if (!isDynamicPattern(path)) throw new UsageError('BAD_INPUT', `There is no file ${path}. Check the --input path.`);
  const found = await glob(path, { expandDirectories: false, absolute: path.startsWith('/') });
  if (found.length === 0) throw new UsageError('BAD_INPUT', `No file matches ${path}. Check the --input pattern.`);
  return found.sort(new Intl.Collator('en', { numeric: true }).compare);
}
