import { cp, readFile, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Safeguards that can be cut out of a copy of the product, to show that the suite would notice. */
export const SAFEGUARDS = {
  fencing: [
    // A commit that names no member is not checked against the group's generation.
    { file: 'kafka/client/producer.js', find: '...membership,', put: 'groupId,' },
    { file: 'runners/cluster/membership.js', find: 'this.#fenceTheDead(assignment);', put: '' },
  ],
  'abort-filter': [{ file: 'kafka/wire/batch-scan.js', find: 'aborting.has(producerId)', put: 'false' }],
  // A standby skips the first record of each read, unless that is alone.
  'standby-records': [
    {
      file: 'runners/cluster/standbys.js',
      find: 'feed.read(ROWS_PER_WRITE)',
      put: 'feed.read(ROWS_PER_WRITE).filter((_, n, all) => n > 0 || all.length === 1)',
    },
  ],
} as const;

export type Safeguard = keyof typeof SAFEGUARDS;

/** Copies the built product into a folder, where no later build can change it. Gives the command's file. */
export async function copyProduct(folder: string, without: Safeguard | undefined): Promise<string> {
  for (const name of ['dist', 'package.json']) await cp(join(ROOT, name), join(folder, name), { recursive: true });
  await symlink(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  for (const { file, find, put } of without ? SAFEGUARDS[without] : []) {
    const path = join(folder, 'dist', file);
    const parts = (await readFile(path, 'utf8')).split(find);
    if (parts.length !== 2) throw new Error(`dist/${file} should hold "${find}" once. Mend scripts/faults/build.ts.`);
    await writeFile(path, parts.join(put));
  }
  return join(folder, 'dist/cli/main.js');
}
