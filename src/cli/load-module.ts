import { createRequire } from 'node:module';
import { basename, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createJiti } from 'jiti';
import { MillraceError, messageOf, UsageError } from '../errors.js';
import { transpile } from './transpile.js';

const EXPORTS: Record<string, { default?: string }> = createRequire(import.meta.url)('../../package.json').exports;
/** The longer names come first, since an alias also stands for what starts with it. */
const ALIASES = Object.entries(EXPORTS)
  .flatMap(([entry, { default: path }]) =>
    path ? [[`millrace${entry.slice(1)}`, fileURLToPath(new URL(`../../${path}`, import.meta.url))]] : [],
  )
  .reverse();

/** Loads a TypeScript or JavaScript file, with no build step. */
export async function loadDefaultExport(file: string): Promise<unknown> {
  const path = resolve(file);
  const jiti = createJiti(import.meta.url, {
    // The file gets this very Millrace, wherever it lies and whatever is installed beside it.
    alias: Object.fromEntries(ALIASES),
    // Its cache can fall back on the shared temporary folder, where others could plant code.
    fsCache: false,
    transform: transpile,
  });
  try {
    return await jiti.import(path, { default: true });
  } catch (error) {
    const code = error instanceof MillraceError ? error.code : 'LOAD_FAILED';
    const line = lineIn(path, error);
    const message = messageOf(error)
      .split('\nRequire stack:')[0]
      ?.replace(/\s*\n\s*/g, ' ');
    throw new UsageError(code, `${file}${line ? `:${line}` : ''}: ${message}`, { cause: error });
  }
}

/** The line of the user's file that the error came from, if its stack shows one. */
function lineIn(path: string, error: unknown): string | undefined {
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  const [, after] = stack.split(`/${basename(path)}:`);
  return after?.match(/^\d+/)?.[0];
}
