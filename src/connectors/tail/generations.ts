import { constants, type Stats } from 'node:fs';
import { type FileHandle, open, readdir, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { unlessGone } from '../find-files.js';

/** What logrotate and its peers add to a name: `.1`, `-20260101` or `.2026-01-01_10.gz`. */
const ROTATED = /^[._-]\d[\d._T-]*(?:\.gz)?$/;

export interface Generation {
  readonly file: FileHandle;
  readonly stats: Stats;
  /** Whether it has the followed name itself. */
  readonly isLive: boolean;
}

/** The name among some that a path is a rotated form of. */
export function rotatedFrom(path: string, names: { has(name: string): boolean }): string | undefined {
  for (let end = path.length - basename(path).length + 1; end < path.length; end++)
    if (ROTATED.test(path.slice(end)) && names.has(path.slice(0, end))) return path.slice(0, end);
  return undefined;
}

/** Opens the file at a path and its rotated forms, oldest first, as they all stood at one moment. */
export async function openGenerations(path: string, lostInodes: readonly number[]): Promise<Generation[]> {
  for (;;) {
    const before = await list(path, lostInodes);
    const opened: Generation[] = [];
    let isSteady = false;
    try {
      for (const [name] of before) {
        const file = await unlessGone(open(name, constants.O_RDONLY | constants.O_NONBLOCK));
        if (file) opened.push({ file, stats: await file.stat(), isLive: name === path });
      }
      const views = [before, await list(path, lostInodes)].map((each) => each.map(([, { ino }]) => ino).join());
      isSteady = views.every((view) => view === opened.map(({ stats }) => stats.ino).join());
      if (isSteady) return opened;
    } finally {
      if (!isSteady) for (const { file } of opened) await file.close();
    }
  }
}

/** A file that has been given any other name in its folder is found by its inode. */
async function list(path: string, lostInodes: readonly number[]): Promise<[string, Stats][]> {
  const names = ((await unlessGone(readdir(dirname(path)))) ?? []).map((name) => join(dirname(path), name));
  const isRotated = (name: string): boolean => name.startsWith(path) && ROTATED.test(name.slice(path.length));
  const found: [string, Stats][] = [];
  async function add(name: string, inodes?: readonly number[]): Promise<void> {
    const stats = await unlessGone(stat(name));
    if (stats?.isFile() && (inodes?.includes(stats.ino) ?? true)) found.push([name, stats]);
  }
  // While a file is being packed, both forms are there.
  for (const name of names.filter(isRotated))
    if (!name.endsWith('.gz') || !names.includes(name.slice(0, -3))) await add(name);
  await add(path);
  const lost = lostInodes.filter((ino) => !found.some(([, stats]) => stats.ino === ino));
  for (const name of lost.length > 0 ? names : []) await add(name, lost).catch(() => {});

  // Within one tick of the file system's clock, a higher count is older, and a later date is newer.
  const age = (name: string): number => Number(/^\.(\d{1,4})(?:\.gz)?$/.exec(name.slice(path.length))?.[1] ?? 0);
  return found.sort(
    ([a, first], [b, second]) =>
      Number(a === path) - Number(b === path) || first.mtimeMs - second.mtimeMs || age(b) - age(a) || (a < b ? -1 : 1),
  );
}
