import { stat } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createJiti } from 'jiti';
import { MillraceError, messageOf, UsageError } from '../errors.js';
import { isTopology, type Topology } from '../topology/graph.js';
import { BABEL_PLUGINS } from './fast-spread.js';

/** Loads a topology from a TypeScript or JavaScript file, with no build step. */
export async function loadTopology(file: string): Promise<Topology> {
  const path = resolve(file);
  if (!(await stat(path).catch(() => undefined))?.isFile()) {
    throw new UsageError('NO_TOPOLOGY', `There is no file ${file}. Give the path of a topology.`);
  }
  if (!/\.[cm]?[jt]s$/.test(path)) {
    throw new UsageError(
      'NO_TOPOLOGY',
      `${file} is not a topology. Give a .ts or .js file. A log file goes after --input.`,
    );
  }
  const jiti = createJiti(import.meta.url, {
    // The file gets this very Millrace, wherever it lies and whatever is installed beside it.
    alias: { millrace: fileURLToPath(new URL('../index.js', import.meta.url)) },
    // Its cache can fall back on the shared temporary folder, where others could plant code.
    fsCache: false,
    transformOptions: { babel: { plugins: BABEL_PLUGINS } },
  });
  let exported: unknown;
  try {
    exported = await jiti.import(path, { default: true });
  } catch (error) {
    const code = error instanceof MillraceError ? error.code : 'LOAD_FAILED';
    const line = lineIn(path, error);
    const message = messageOf(error)
      .split('\nRequire stack:')[0]
      ?.replace(/\s*\n\s*/g, ' ');
    throw new UsageError(code, `${file}${line ? `:${line}` : ''}: ${message}`, { cause: error });
  }
  if (isTopology(exported)) return exported;
  throw new UsageError(
    'NO_TOPOLOGY',
    `${file} exports no topology. Write: export default topology('my-id', (t) => { ... }).`,
  );
}

/** The line of the user's file that the error came from, if its stack shows one. */
function lineIn(path: string, error: unknown): string | undefined {
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  const [, after] = stack.split(`/${basename(path)}:`);
  return after?.match(/^\d+/)?.[0];
}
