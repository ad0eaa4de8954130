import { resolve } from 'node:path';
import { messageOf } from '../../errors.js';
import { badSetting, labelOf, readBytes } from './files.js';

/** The default export of a user's .ts or .js file. `kind` says what the file is for. */
export async function loadDefault(kind: string, path: string): Promise<unknown> {
  const label = labelOf(kind, path);
  readBytes(path, label);
  const { createJiti } = await import('jiti');
  return createJiti(import.meta.url, { fsCache: false })
    .import(resolve(path), { default: true })
    .catch((error: unknown) => {
      throw badSetting(`${label} does not load: ${firstLine(error)}. Mend it.`);
    });
}

export function firstLine(error: unknown): string {
  return messageOf(error).replace(/\.?\s*(?:\n.*)?$/s, '');
}
