import { readFileSync } from 'node:fs';
import { codeOf, messageOf, UsageError } from '../errors.js';
import { savedText } from './saved-text.js';

/** Even the shortest kind of key gives a longer run than this in base64, and a path hardly ever does. */
const KEY_TEXT = /PRIVATE KEY|[A-Za-z\d+/]{100}/;

/** Reads a file of keys. One that is given in place of its path is kept out of the error. */
export function readKeyFile(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    const cause = KEY_TEXT.test(path) ? `${codeOf(error)}, and its path looks like a key itself` : messageOf(error);
    throw new UsageError('BAD_KEY', `Cannot read the key file: ${cause}. Check its path.`);
  }
}

/** The same for a file of text, however an editor has saved it. */
export const readKeyText = (path: string): string => savedText(readKeyFile(path));

/** Reads the authorities that TLS is to trust. Given an empty text, Node would trust the public ones. */
export function readAuthorities(path: string): string {
  const text = readKeyText(path);
  if (text.includes('CERTIFICATE-----')) return text;
  throw new UsageError('BAD_CERTIFICATE', `${path} holds no certificate. Give one in PEM.`);
}
