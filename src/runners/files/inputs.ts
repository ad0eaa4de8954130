import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { glob, isDynamicPattern } from 'tinyglobby';
import { UsageError } from '../../errors.js';
import type { SourceStep, Topology } from '../../topology/graph.js';
import { resolveInput } from '../../topology/topics.js';

/** `[TOPIC=]FILE`, where FILE is a path, a glob or `-`; or a stream of bytes. */
export type InputOption = string | { readonly topic?: string; readonly stream: Readable };

/** A file or a pipe, before any topology has been asked about it. */
export interface FoundFile {
  readonly name: string;
  /** The topic that it was said to stand for. */
  readonly topic: string | undefined;
  /** Where the clock stands for lines that have no time of their own. */
  readonly modified: number;
  /** In bytes on disk, or undefined for a pipe. */
  readonly size: number | undefined;
  open(): Readable;
}

/** One file, which one task reads as if it were a partition. */
export interface InputFile extends FoundFile {
  readonly topic: string;
  readonly sources: readonly SourceStep[];
}

/** Finds every file before any is read, so that a slip is refused at once. */
export async function findFiles(options: readonly InputOption[]): Promise<FoundFile[]> {
  const files: FoundFile[] = [];
  for (const option of options) {
    const [topic, what] = typeof option === 'string' ? await split(option) : [option.topic, option.stream];
    if (typeof what !== 'string' || what === '-') {
      if (what === '-' && files.some(({ name }) => name === '-')) {
        throw new UsageError('BAD_INPUT', 'Standard input can be read only once. Give "-" to one --input.');
      }
      const [name, open] = typeof what === 'string' ? ['-', () => process.stdin] : ['stream', () => what];
      files.push({ topic, name, modified: Date.now(), size: undefined, open });
    } else {
      for (const name of await expand(what)) {
        const stats = await stat(name);
        const size = stats.isFile() ? stats.size : undefined;
        files.push({ topic, name, modified: Math.floor(stats.mtimeMs), size, open: () => createReadStream(name) });
      }
    }
  }
  return files;
}

export function inputFileOf(topology: Topology, file: FoundFile): InputFile {
  const target = resolveInput(topology, file.topic, 'Say which topic the file stands for, as in --input TOPIC=FILE.');
  // The rows of a table come before any event, whenever their file was saved.
  return { ...file, ...target, modified: target.sources.every(({ table }) => table) ? 0 : file.modified };
}

/** In bytes on disk, or NaN if one of them is a pipe. */
export function totalSize(files: readonly FoundFile[]): number {
  return files.reduce((sum, { size }) => sum + (size ?? Number.NaN), 0);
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
