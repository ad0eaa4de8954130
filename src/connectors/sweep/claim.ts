import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { constants, type Stats } from 'node:fs';
import { copyFile, type FileHandle, link, mkdir, open, rename, rm, stat, utimes } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf } from '../../errors.js';
import { escapePattern } from '../../options.js';
import { unlessGone } from '../find-files.js';

/** Fluentd's claims have a process id in the token's place. */
const TOKEN_LENGTH = 16;

export interface ClaimedName {
  readonly original: string;
  /** Unique to one claim. Undefined if Fluentd made it. */
  readonly stamp: string | undefined;
}

export function claimedName(path: string, suffix: string): ClaimedName | undefined {
  const [, original, stamp, token] =
    new RegExp(`^(.+)\\.(([\\da-f]+)\\.\\d+)${escapePattern(suffix)}$`, 's').exec(path) ?? [];
  return original === undefined ? undefined : { original, stamp: token?.length === TOKEN_LENGTH ? stamp : undefined };
}

/** A file that this process has locked and renamed. The lock tells a live claim from an abandoned one. */
export class Claim {
  /** Gives undefined if the file is locked, or is no longer there. */
  static async take(path: string, suffix: string, forWriting: boolean, noLock: () => void): Promise<Claim | undefined> {
    const file = await unlessGone(
      open(path, (forWriting ? constants.O_RDWR : constants.O_RDONLY) | constants.O_NONBLOCK),
    );
    if (!file) return undefined;
    let claim: Claim | undefined;
    try {
      const earlier = claimedName(path, suffix);
      const original = earlier?.original ?? path;
      const stamp =
        earlier?.stamp ?? `${randomBytes(TOKEN_LENGTH / 2).toString('hex')}.${Math.floor(Date.now() / 1000)}`;
      const claimed = `${original}.${stamp}${suffix}`;
      if (!(await lock(file, noLock)) || !(await isAt(file, path))) return undefined;
      await unlessGone(rename(path, claimed));
      // A position must not outlast the name that it belongs to.
      await syncPath(dirname(claimed)).catch(() => {});
      if (await isAt(file, claimed)) claim = new Claim(file, claimed, original, stamp);
      return claim;
    } finally {
      if (!claim) await file.close();
    }
  }

  private constructor(
    readonly file: FileHandle,
    readonly path: string,
    readonly original: string,
    readonly stamp: string,
  ) {}

  /** Moves it under a root, with its whole path. If that name is taken, the stamp is added. */
  async archive(root: string): Promise<void> {
    const own = await this.file.stat();
    const plain = join(root, this.original.replace(/^(\w):/, '$1'));
    await mkdir(dirname(plain), { recursive: true });
    for (const target of [plain, `${plain}.${this.stamp}`]) {
      const failure = await link(this.path, target).catch((error: unknown) => error);
      if (!failure || isSame(own, await unlessGone(stat(target)))) break;
      if (codeOf(failure) === 'EEXIST' && target === plain) continue;
      // Another file system, or one with no hard links.
      const mode = target === plain ? constants.COPYFILE_EXCL : 0;
      const refusal = await copyFile(this.path, target, mode).catch((error: unknown) => error);
      if (codeOf(refusal) === 'EEXIST') continue;
      if (refusal) throw refusal;
      await utimes(target, own.atime, own.mtime);
      await syncPath(target);
      break;
    }
    await this.remove();
  }

  remove(): Promise<void> {
    return rm(this.path, { force: true });
  }
}

/** Node has no flock. The lock belongs to the open file, so it stays when the helper that took it ends. */
async function lock(file: FileHandle, noLock: () => void): Promise<boolean> {
  try {
    const [code] = await once(spawn('flock', ['-xn', '3'], { stdio: ['ignore', 'ignore', 'ignore', file.fd] }), 'exit');
    if (code === 0 || code === 1) return code === 0;
    throw new Error('it cannot be locked. On NFS, set lockForWriting');
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    noLock();
    return true;
  }
}

const isSame = (a: Stats, b: Stats | undefined): boolean => a.ino === b?.ino && a.dev === b.dev;

async function isAt(file: FileHandle, path: string): Promise<boolean> {
  return isSame(await file.stat(), await unlessGone(stat(path)));
}

async function syncPath(path: string): Promise<void> {
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}
