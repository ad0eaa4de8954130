import { readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { globSync, isDynamicPattern } from 'tinyglobby';
import { savedText } from '../../connectors/saved-text.js';
import { codeOf, messageOf } from '../../errors.js';
import { BadValue } from '../problems.js';

const MAX_BYTES = 4 * 1024 * 1024;
const MAX_FILES = 1000;

/** Reads a configuration's files, within limits that hold for all of them together. */
export class Files {
  #bytes = 0;
  #count = 0;
  /** Those that are being read. */
  readonly #open: string[] = [];

  /** Calls back with a file's text, in which lines end in LF. */
  within(path: string, use: (text: string) => void): void {
    const real = attempt(path, () => realpathSync(path));
    if (this.#open.includes(real))
      throw new BadValue(`${path} would include itself. Break the circle of @include lines.`);
    const stats = attempt(path, () => statSync(real));
    if (!stats.isFile())
      throw new BadValue(`${path} is no file. For those in a folder, write ${join(path, '*.conf')}.`);
    this.#bytes += stats.size;
    if (this.#bytes > MAX_BYTES || ++this.#count > MAX_FILES)
      throw new BadValue(
        `with ${path}, the configuration passes its limits of 4 MiB and 1,000 files. Split it in two.`,
      );
    // Bytes that are not UTF-8 do no harm in a comment.
    const text = savedText(attempt(path, () => readFileSync(real)));
    this.#open.push(real);
    use(text);
    this.#open.pop();
  }
}

/** The files that an `@include` names, in order. A glob may match none. */
export function included(target: string, from: string): string[] {
  if (/^https?:/i.test(target))
    throw new BadValue('nothing is included over the network. Save the file beside this one.');
  const given = target.startsWith('file:') ? attempt(target, () => fileURLToPath(target)) : target;
  const path = isAbsolute(given) ? given : join(dirname(from), given);
  if (!isDynamicPattern(given)) return [path];
  const found = attempt(path, () =>
    globSync(given, { cwd: dirname(from), expandDirectories: false, absolute: isAbsolute(given) }),
  );
  return found.sort().map((each) => (isAbsolute(each) ? each : join(dirname(from), each)));
}

function attempt<T>(path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    const cause =
      codeOf(error) === 'ENOENT' ? `there is no file ${path}` : `${path} cannot be read: ${messageOf(error)}`;
    throw new BadValue(`${cause}. Check its path.`);
  }
}
