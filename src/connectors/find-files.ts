import { resolve } from 'node:path';
import { glob } from 'tinyglobby';

/** The absolute paths of the files that match, in order. Folders and dangling links are left out. */
export async function findFiles(patterns: readonly string[], ignore: readonly string[] = []): Promise<string[]> {
  const find = (pattern: string): Promise<string[]> => glob(pattern, { absolute: true, expandDirectories: false });
  const [found, ignored] = await Promise.all([patterns, ignore].map((each) => Promise.all(each.map(find))));
  const skipped = new Set(ignored?.flat());
  return [...new Set(found?.flat())].flatMap((path) => (skipped.has(path) ? [] : resolve(path))).sort();
}

/** Resolves with undefined if the file has gone. */
export function unlessGone<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: NodeJS.ErrnoException) =>
    error.code === 'ENOENT' || error.code === 'ENOTDIR' ? undefined : Promise.reject(error),
  );
}
