import { exec } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { MillraceError, messageOf } from '../errors.js';

export const PACKAGE_ROOT = fileURLToPath(new URL('../..', import.meta.url));

export interface Tarball {
  readonly name: string;
  readonly bytes: Buffer;
}

/** This very Millrace, as `npm pack` packs it. */
export async function ownTarball(): Promise<Tarball> {
  // Packed from a copy with no scripts: npm would run "prepare", and an installed package has nothing to build from.
  const { scripts: _, ...manifest } = JSON.parse(await readFile(join(PACKAGE_ROOT, 'package.json'), 'utf8'));
  const copy = await mkdtemp(join(tmpdir(), 'millrace-pack-'));
  try {
    await writeFile(join(copy, 'package.json'), JSON.stringify(manifest, null, 2));
    for (const path of [...manifest.files, 'README.md', 'LICENSE']) {
      const from = join(PACKAGE_ROOT, path);
      if (existsSync(from)) await cp(from, join(copy, path), { recursive: true });
    }
    await promisify(exec)('npm pack --loglevel=error --no-update-notifier --pack-destination .', { cwd: copy });
    const name = `${manifest.name}-${manifest.version}.tgz`;
    return { name, bytes: await readFile(join(copy, name)) };
  } catch (error) {
    const cause = messageOf(error).trim().replace(/\s+/g, ' ');
    throw new MillraceError('CANNOT_PACK', `Cannot pack Millrace: ${cause}. Install npm, or give --from.`);
  } finally {
    await rm(copy, { recursive: true, force: true });
  }
}
