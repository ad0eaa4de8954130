import { constants, type Stats } from 'node:fs';
import { type FileHandle, open, readdir, readlink, realpath, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { unlessGone } from '../find-files.js';
import { isPacked, oldestFirst, type Rotation, rotationOf } from './rotated-names.js';

const MAX_LINKS = 40;

interface Found {
  readonly name: string;
  readonly stats: Stats;
  /** Undefined unless its name is a rotated one. */
  readonly rotation?: Rotation;
}

export interface Generation extends Found {
  readonly file: FileHandle;
  /** Whether it has the followed name itself. */
  readonly isLive: boolean;
}

/** Where a chain of links ends, even if no file is there, as in the middle of a rotation. */
export async function targetOf(path: string): Promise<string> {
  let target = path;
  for (let n = 0; n < MAX_LINKS; n++) {
    const next = await readlink(target).catch(() => undefined);
    if (next === undefined) break;
    target = resolve(await realpath(dirname(target)), next);
  }
  return target;
}

/**
 * Opens the file at a path and its rotated forms, oldest first, as they all stood at one moment. Those of a link lie beside
 * the `targets` that it has had.
 */
export async function openGenerations(
  path: string,
  targets: readonly string[],
  lostInodes: readonly number[],
): Promise<Generation[]> {
  for (;;) {
    const before = await list(path, targets, lostInodes);
    const opened: Generation[] = [];
    let isSteady = false;
    try {
      for (const { name, rotation } of before) {
        const file = await unlessGone(open(name, constants.O_RDONLY | constants.O_NONBLOCK));
        if (file) opened.push({ name, rotation, file, stats: await file.stat(), isLive: name === path });
      }
      const views = [before, await list(path, targets, lostInodes)].map((each) =>
        each.map(({ stats }) => stats.ino).join(),
      );
      isSteady = views.every((view) => view === opened.map(({ stats }) => stats.ino).join());
      if (isSteady) return opened;
    } finally {
      if (!isSteady) for (const { file } of opened) await file.close();
    }
  }
}

/** A file that has been given any other name in its folder is found by its inode. */
async function list(path: string, targets: readonly string[], lostInodes: readonly number[]): Promise<Found[]> {
  const fileAt = async (name: string): Promise<Found[]> => {
    const stats = await unlessGone(stat(name));
    return stats?.isFile() ? [{ name, stats }] : [];
  };
  const live = await fileAt(path);
  const found: Found[] = [];
  const isNew = ({ stats }: Found): boolean => ![...found, ...live].some((each) => each.stats.ino === stats.ino);
  const neighbours = new Set<string>();
  for (const base of new Set([path, ...targets])) {
    const names = ((await unlessGone(readdir(dirname(base)))) ?? []).map((name) => join(dirname(base), name));
    const forms: Required<Found>[] = [];
    for (const name of names) {
      neighbours.add(name);
      const rotation = rotationOf(name, base);
      // While a file is being packed, both forms are there.
      if (!rotation || (isPacked(name) && names.includes(name.slice(0, -3)))) continue;
      for (const each of await fileAt(name)) forms.push({ ...each, rotation });
    }
    // One name is rotated in one way, so beside `app.log.1`, `app.1.log` is another log.
    const isInner = forms.every(({ rotation }) => rotation.isInner);
    const rotated = oldestFirst(forms.filter(({ rotation }) => rotation.isInner === isInner));
    for (const each of [...rotated, ...(base === path ? [] : await fileAt(base))]) if (isNew(each)) found.push(each);
  }
  const lost = lostInodes.filter((ino) => ![...found, ...live].some(({ stats }) => stats.ino === ino));
  for (const name of lost.length > 0 ? neighbours : []) {
    const [each] = await fileAt(name).catch(() => []);
    if (!each || !lost.includes(each.stats.ino) || !isNew(each)) continue;
    const later = found.findIndex(({ stats }) => stats.mtimeMs > each.stats.mtimeMs);
    found.splice(later < 0 ? found.length : later, 0, each);
  }
  return [...found, ...live];
}
