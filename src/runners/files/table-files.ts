import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { TableFiles } from '../../engine/file-table.js';
import { codeOf, messageOf } from '../../errors.js';
import { FileReader } from './file-reader.js';

/** A file that was written more recently than this may have more to come. */
const SETTLES_IN = 500;

export const tableFiles: TableFiles = {
  async versionOf({ table }) {
    const path = table?.file?.path as string;
    const { ino, size, mtimeMs, ctimeMs } = await stat(path).catch((error: unknown) => {
      const fault = codeOf(error) === 'ENOENT' ? `There is no file ${path}` : messageOf(error);
      throw new Error(`${fault}. Check "file" in globalTable(), which is relative to the working folder.`);
    });
    return { text: [ino, size, mtimeMs, ctimeMs].join(), isSettled: Math.abs(Date.now() - ctimeMs) > SETTLES_IN };
  },

  async *rowsOf(step) {
    const { path, encoding } = step.table?.file ?? { path: '' };
    const file = { name: path, topic: step.name, sources: [step], modified: 0, size: undefined };
    const reader = new FileReader({ ...file, open: () => createReadStream(path) }, undefined, encoding);
    yield* reader.batches(new AbortController().signal);
    if (reader.failure) throw reader.failure;
  },
};
