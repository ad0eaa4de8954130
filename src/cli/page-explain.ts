import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { messageOf } from '../errors.js';
import type { Explain } from '../monitor/protocol.js';
import { findFiles } from '../runners/files/inputs.js';
import type { RunOptions } from '../runners/run-options.js';
import { flagOf } from './flags.js';
import type { LoadFlags } from './load-topology.js';

const MAIN = fileURLToPath(new URL('main.js', import.meta.url));
const SHARED = ['input', 'inputFormat', 'encoding', 'partitions', 'id', 'plugin', 'stateDir', 'cacheMb'] as const;
/** A topology may print as it runs. */
const MAX_OUTPUT = 16 * 1024 * 1024;

/**
 * Lets the page of a run on files explain a record, unless some input is a pipe, which cannot be read again. It starts the
 * command, so that the topology's module state and what it prints stay apart from the run's.
 */
export async function explainerFor(file: string, options: RunOptions & LoadFlags): Promise<Explain | undefined> {
  if (options.http === undefined || options.input === undefined) return undefined;
  // The run reports what is wrong with its input.
  const files = await findFiles([options.input].flat()).catch(() => []);
  if (files.length === 0 || files.some(({ size }) => size === undefined)) return undefined;
  const flags = SHARED.flatMap((name) => [options[name] ?? []].flat().map((value) => `${flagOf(name)}=${value}`));
  return async (origin, signal) => {
    const place = `${/:\d+$/.test(origin) ? '--line' : '--at'}=${origin}`;
    const words = [MAIN, 'explain', ...flags, place, '--log-level=error', '--', file];
    try {
      return (await promisify(execFile)(process.execPath, words, { signal, maxBuffer: MAX_OUTPUT })).stdout;
    } catch (error) {
      throw new Error((error as { stderr?: string }).stderr?.trim() || messageOf(error), { cause: error });
    }
  };
}
