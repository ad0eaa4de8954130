import { readdir, readFile, readlink, realpath } from 'node:fs/promises';

const nothing = (): never[] => [];

/** Those of the files that a process has open for writing, as far as Linux's /proc lets this user see. */
export async function beingWritten(paths: readonly string[]): Promise<Set<string>> {
  const real = new Map<string, string>();
  for (const path of paths) real.set(await realpath(path).catch(() => path), path);
  const written = new Set<string>();
  const processes = paths.length > 0 ? await readdir('/proc').catch(nothing) : [];
  for (const pid of processes.filter((name) => /^\d+$/.test(name))) {
    const looks = (await readdir(`/proc/${pid}/fd`).catch(nothing)).map(async (fd) => {
      const path = real.get(await readlink(`/proc/${pid}/fd/${fd}`));
      if (path === undefined) return;
      const [, flags = '0'] = /^flags:\s*(\d+)/m.exec(await readFile(`/proc/${pid}/fdinfo/${fd}`, 'utf8')) ?? [];
      if (Number.parseInt(flags, 8) & 3) written.add(path);
    });
    await Promise.allSettled(looks);
  }
  return written;
}
