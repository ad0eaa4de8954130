import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { codeOf, UsageError } from '../../errors.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENAMETOOLONG: 'there is no such file',
  EACCES: 'this user may not read it',
  EISDIR: 'it is a folder',
};

export function badSetting(fault: string): UsageError {
  return new UsageError('BAD_OPTION', `Cannot connect: ${fault}`);
}

/** How messages speak of a file. What looks like its content, given in place of its path, is left out. */
export function labelOf(kind: string, path: string): string {
  return path.length > 255 || /\n|-----|^[A-Za-z\d+/=]{60,}$/.test(path) ? `the ${kind}` : `the ${kind} ${path}`;
}

export function readBytes(path: string, label: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw badSetting(`${label} cannot be read: ${CAUSES[codeOf(error) ?? ''] ?? codeOf(error)}. Check its path.`);
  }
}

/** The text as an editor or a shell has saved it, with lines that end in LF. Undefined unless it is UTF-8 or UTF-16. */
export function decoded(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 2);
  const wide = /^(?:fffe|..00)/.test(start) ? 'utf-16le' : /^(?:feff|00)/.test(start) ? 'utf-16be' : undefined;
  return wide || isUtf8(bytes) ? new TextDecoder(wide).decode(bytes).replace(/\r\n?/g, '\n') : undefined;
}

/** The one line of a file. Its path is never shown, since the secret itself is easily given in its place. */
export function readSecret(path: string, kind: string): string {
  const label = `the ${kind} file`;
  const text = decoded(readBytes(path, label));
  if (text === undefined || text.includes('\0')) throw badSetting(`${label} is not text in UTF-8. Save it as that.`);
  const secret = text.trim();
  if (secret === '') throw badSetting(`${label} is empty. Put the ${kind} in it.`);
  if (secret.includes('\n')) throw badSetting(`${label} has several lines. Leave only the ${kind} in it.`);
  return secret;
}

/** A secret that is given as it is, or by its file. Undefined if it is neither. */
export function secretOf(kind: string, text: string | undefined, path: string | undefined): (() => string) | undefined {
  if (path === undefined) return text === undefined ? undefined : (): string => text;
  if (text !== undefined) throw badSetting(`the ${kind} is given both as text and as a file. Remove one of the two.`);
  return following([path], () => readSecret(path, kind));
}

/** Loads now, and again whenever it is asked after one of the files has changed. So secrets rotate with no restart. */
export function following<T>(paths: readonly string[], load: () => T): () => T {
  let stamp = stampOf(paths);
  let value = load();
  return () => {
    try {
      const now = stampOf(paths);
      if (now !== stamp) [value, stamp] = [load(), now];
    } catch {
      // Midway through a rotation a file may be missing, or a key may not fit its certificate yet.
    }
    return value;
  };
}

function stampOf(paths: readonly string[]): string {
  const stamps = paths.map((path) => {
    try {
      const stats = statSync(path);
      // A pipe can be read only once.
      return stats.isFile() || stats.isDirectory() ? [stats.ino, stats.size, stats.mtimeMs] : [];
    } catch {
      return [];
    }
  });
  return stamps.join();
}
