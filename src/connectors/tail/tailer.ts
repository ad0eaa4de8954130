import { randomUUID } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { stat } from 'node:fs/promises';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf } from '../../errors.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import { warnOnce } from '../../log.js';
import type { SourceContext } from '../../topology/connector.js';
import { findFiles, unlessGone } from '../find-files.js';
import { type LineOptions, Rewritten, readLines, START } from '../lines.js';
import { SourceBuffer } from '../source-buffer.js';
import { type Generation, openGenerations, rotatedFrom } from './generations.js';
import { endOf, fits, type Position, startOf, startsAs, startsWith } from './positions.js';

export interface TailOptions extends LineOptions {
  /** Globs of files to leave out. */
  readonly exclude?: readonly string[];
  /** With false, what the files hold at the very first start is skipped. */
  readonly fromStart?: boolean;
  /** A file that has not changed for this long is not opened. */
  readonly maxAge?: Duration;
  /** How long a rotated file must be quiet before it is closed. The default is 5 s. */
  readonly rotateWait?: Duration;
  /** How often it looks for new files. The default is every second. */
  readonly every?: Duration;
}

interface Followed {
  readonly id: string;
  readonly file: FileHandle;
  position: Position;
  /** Its size and time at the last look, and when they last changed. */
  seen?: { readonly state: string; readonly at: number };
  /** Of a live file: how it began before its copies were last looked for. */
  start?: Buffer;
}

const POLL_EVERY = 100;

export class Tailer {
  readonly #buffer: SourceBuffer;
  readonly #warn: (message: string) => void;
  /** Those of files that are not open, by id. */
  readonly #stored = new Map<string, Position>();
  /** By inode, oldest first. */
  readonly #open = new Map<number, Followed>();
  /** Each followed name, and its inode when its files were last looked through. */
  readonly #names = new Map<string, number | undefined>();
  #matched = new Set<string>();
  /** The time of the very first start on this host. It is undefined during that start. */
  #since: number | undefined;

  constructor(
    private readonly options: TailOptions,
    private readonly context: SourceContext,
  ) {
    this.#buffer = new SourceBuffer(context);
    this.#warn = warnOnce(context.log).bind(undefined, context.step);
  }

  async run(): Promise<void> {
    const { signal, untilEnd } = this.context;
    const marker = `since/${hostname()}`;
    for (const [id, text] of await this.context.positions()) {
      if (id === marker) this.#since = Number(text);
      else if (!id.startsWith('since/')) this.#stored.set(id, JSON.parse(text));
    }
    for (const { host, path } of this.#stored.values()) if (host === hostname()) this.#names.set(path, -1);
    try {
      for (let nextScan = 0; ; await sleep(POLL_EVERY, undefined, { signal })) {
        const now = Date.now();
        if (now >= nextScan) {
          await this.#scan();
          nextScan = now + (parseDuration(this.options.every ?? '1s') as number);
        }
        await this.#round();
        if (this.#since === undefined) await this.#buffer.send([], { [marker]: String(now) });
        this.#since ??= now;
        if (untilEnd) return;
      }
    } finally {
      for (const { file } of this.#open.values()) await file.close();
      await this.#buffer.committed;
    }
  }

  async #scan(): Promise<void> {
    const { paths, exclude } = this.options;
    this.#matched = new Set(await findFiles([paths].flat(), exclude));
    for (const path of this.#matched)
      if (!this.#names.has(path) && !rotatedFrom(path, this.#names)) this.#names.set(path, -1);
  }

  async #round(): Promise<void> {
    const { maxAge = Infinity, rotateWait = '5s' } = this.options;
    const names = [...this.#names.keys()];
    const current = await Promise.all(names.map((path) => stat(path).catch(() => undefined)));
    const live = new Set(current.map((stats) => stats?.ino));
    // What an old file still holds goes before the lines of its successor.
    for (const [ino, followed] of this.#open) {
      const isQuiet = Date.now() - (followed.seen?.at ?? Infinity) > (parseDuration(rotateWait) as number);
      await this.#guarded(followed.position.path, () => this.#follow(followed, isQuiet && !live.has(ino)));
    }
    for (const [n, path] of names.entries()) {
      const stats = current[n];
      if (stats?.ino === this.#names.get(path)) continue;
      const isKnown = (): boolean => [...this.#stored.values()].some((position) => position.path === path);
      if (stats && Date.now() - stats.mtimeMs > (parseDuration(maxAge) as number) && !isKnown()) continue;
      await this.#guarded(path, () => this.#lookThrough(path));
    }
  }

  /** One file's trouble holds back no other. */
  async #guarded(path: string, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.context.signal.throwIfAborted();
      if (!(error instanceof Rewritten)) this.#warn(`${path} cannot be read, and is tried again: ${messageOf(error)}.`);
    }
  }

  /** Takes up every generation of a name that is not open, and forgets those that no longer exist. */
  async #lookThrough(path: string): Promise<void> {
    const isOwn = ([, position]: [string, Position]): boolean => position.path === path && position.host === hostname();
    const { encoding } = this.options;
    const lost = [...this.#stored].filter(isOwn).map(([, { ino }]) => ino);
    const start = await startOf(path, encoding);
    const generations = await openGenerations(path, lost);
    const earlier = [...this.#open.values()].filter(({ position }) => position.path === path);
    const live = generations.find(({ isLive }) => isLive);
    try {
      const known = live && this.#open.get(live.stats.ino);
      if (known && !(await fits(live, known.position, encoding))) await this.#close(known, known.position);
      for (const generation of generations) {
        if (this.#open.has(generation.stats.ino)) continue;
        const followed = await this.#place(generation, path, generations, start).catch((error: unknown) => {
          if (!codeOf(error)?.startsWith('Z_')) throw error;
          this.#warn(`a packed form of ${path} is damaged, and is left out: ${messageOf(error)}.`);
        });
        if (followed) this.#open.set(generation.stats.ino, followed);
      }
    } finally {
      for (const { file, stats } of generations) if (this.#open.get(stats.ino)?.file !== file) await file.close();
    }
    for (const [ino, followed] of this.#open)
      if (followed.position.path === path) followed.start = ino === live?.stats.ino ? start : undefined;
    this.#names.set(path, live?.stats.ino);
    // A name that has had no file since the last look is no rotation in progress.
    if (generations.length === 0 && !(await unlessGone(stat(path)))) this.#names.delete(path);
    for (const [id] of [...this.#stored].filter(isOwn)) {
      this.#stored.delete(id);
      await this.#buffer.send([], { [id]: undefined });
    }
    // One that has been packed or deleted is no generation any more, yet its last lines come first.
    for (const followed of earlier) if (followed.position.ino !== live?.stats.ino) await this.#follow(followed, false);
    for (const { stats, isLive } of generations) {
      const followed = this.#open.get(stats.ino);
      const isSettled = Date.now() - stats.mtimeMs > (parseDuration(this.options.rotateWait ?? '5s') as number);
      if (followed) await this.#follow(followed, !isLive && isSettled && !followed.seen);
    }
  }

  /** Finds out where a file is to be read from, if at all. */
  async #place(
    generation: Generation,
    path: string,
    all: readonly Generation[],
    start: Buffer,
  ): Promise<Followed | undefined> {
    const { encoding, fromStart = true } = this.options;
    const { file, stats, isLive } = generation;
    const [host, ino] = [hostname(), stats.ino];
    // A container gets a new host name at each start, so another host's position counts if inode and text agree.
    const candidates = [...this.#stored].filter(
      ([, each]) => each.ino === ino || (!isLive && each.path === path && each.host === host && each.offset > 0),
    );
    for (const [id, position] of candidates.sort(([, a], [, b]) => Number(b.ino === ino) - Number(a.ino === ino))) {
      // A copy stands for a file only once that has gone, or has been truncated.
      const original = position.ino === ino ? undefined : all.find(({ stats }) => stats.ino === position.ino);
      if (original && (await fits(original, position, encoding))) continue;
      if (!(await fits(generation, position, encoding))) continue;
      this.#stored.delete(id);
      return { id, file, position: { ...position, host, ino } };
    }
    const isOld = stats.mtimeMs < (this.#since ?? Infinity);
    if (!isLive) {
      const isWanted = fromStart && [...this.#matched].some((name) => name !== path && name.startsWith(path));
      if (isOld && !isWanted) return undefined;
      const others = [
        ...all.filter((each) => each.isLive),
        ...[...this.#open.values()].filter(
          (each) => each.position.path === path && !all.some(({ stats }) => stats.ino === each.position.ino),
        ),
      ];
      for (const other of others) if (await startsAs(file, other.file, encoding)) return undefined;
    }
    // After a truncation meanwhile, the copy that holds what has been read would be missing, or look new.
    for (const each of all) if (each.isLive && !(await startsWith(each.file, start, encoding))) throw new Rewritten();
    const place = isOld && !fromStart ? await endOf(generation, this.options) : START;
    const [id, position] = [randomUUID(), { ...place, host, path, ino, size: 0, time: 0 }];
    await this.#buffer.send([], { [id]: JSON.stringify(position) });
    return { id, file, position };
  }

  /** Sends the lines that are new. The last time, it takes an unfinished one too, and closes the file. */
  async #follow(followed: Followed, isLast: boolean): Promise<void> {
    const { id, file, position: from } = followed;
    const { size, mtimeMs } = await file.stat();
    const state = `${size} ${mtimeMs}`;
    if (followed.seen?.state === state && !isLast) return;
    if (followed.seen && followed.seen.state !== state) isLast = false;
    // A copy may have been made and the file truncated, all before its first line was read.
    if (followed.seen && from.offset === 0) this.#names.set(from.path, -1);
    const earlier = followed.seen ? { size: 0, time: 0 } : from;
    const knownAt = (offset: number): Pick<Position, 'size' | 'time'> =>
      offset < earlier.size ? { size: earlier.size, time: earlier.time } : { size, time: mtimeMs };
    const reading = { key: from.path, from, isWhole: isLast, timestampAt: (offset: number) => knownAt(offset).time };
    try {
      for await (const [records, place] of from.done && from.size === size
        ? []
        : readLines(file, reading, this.options)) {
        this.context.signal.throwIfAborted();
        // The copies of what it held before these lines must be read first.
        const start = followed.position.offset === 0 ? followed.start : undefined;
        if (start && !(start.length > 0 && (await startsWith(file, start, this.options.encoding))))
          return void this.#names.set(from.path, -1);
        followed.position = { ...from, ...place, ...knownAt(place.offset), done: undefined };
        await this.#buffer.send(records, { [id]: JSON.stringify(followed.position) });
      }
    } catch (error) {
      if (!(error instanceof Rewritten)) throw error;
      // A copy that ends before the position holds nothing new. A live file has been truncated.
      if (this.#names.get(from.path) === from.ino || followed.seen) return this.#close(followed, followed.position);
    }
    followed.seen = { state, at: Date.now() };
    if (!isLast) return;
    const position = { ...followed.position, size, done: true };
    if (!from.done || from.size !== size) await this.#buffer.send([], { [id]: JSON.stringify(position) });
    await this.#close(followed, position);
  }

  async #close({ id, file, seen }: Followed, position: Position): Promise<void> {
    this.#open.delete(position.ino);
    this.#stored.set(id, position);
    if (seen || !position.done) this.#names.set(position.path, -1);
    await file.close();
  }
}
