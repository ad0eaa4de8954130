import fs from 'node:fs';
import { gzipSync } from 'node:zlib';

/** Rotates as logrotate does: by `rename` or by `copy`, and with or without packing. */
export function rotate(path: string, how: 'rename' | 'copy', packs = false) {
  const isThere = (n: number) => ['', '.gz'].find((suffix) => fs.existsSync(`${path}.${n}${suffix}`));
  let count = 0;
  while (isThere(count + 1) !== undefined) count++;
  for (let n = count; n > 0; n--) fs.renameSync(`${path}.${n}${isThere(n)}`, `${path}.${n + 1}${isThere(n)}`);
  if (how === 'rename') fs.renameSync(path, `${path}.1`);
  else fs.copyFileSync(path, `${path}.1`);
  fs.writeFileSync(path, '');
  if (!packs) return;
  const { atimeMs, mtimeMs } = fs.statSync(`${path}.1`);
  fs.writeFileSync(`${path}.1.gz`, gzipSync(fs.readFileSync(`${path}.1`)));
  fs.utimesSync(`${path}.1.gz`, atimeMs / 1000, mtimeMs / 1000);
  fs.rmSync(`${path}.1`);
}
