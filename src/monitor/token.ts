import { readFile } from 'node:fs/promises';
import { messageOf, UsageError } from '../errors.js';
import { check } from '../options.js';
import { HTTP_RULES, type HttpOptions } from './options.js';

export async function tokenOf({ httpToken, httpTokenFile }: HttpOptions): Promise<string | undefined> {
  if (httpTokenFile === undefined) return httpToken;
  if (httpToken !== undefined)
    throw new UsageError('BAD_OPTION', 'Both --http-token and --http-token-file are set. Give only one.');
  const text = await readFile(httpTokenFile, 'utf8').catch((error: unknown) => {
    throw new UsageError('BAD_OPTION', `Cannot read the token: ${messageOf(error)}. Check --http-token-file.`);
  });
  check(`Cannot use ${httpTokenFile}`, 'the token', text.trim(), HTTP_RULES.httpToken);
  return text.trim();
}
