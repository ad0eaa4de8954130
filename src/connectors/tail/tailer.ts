import { randomUUID } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { open, stat } from 'node:fs/promises';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf } from '../../errors.js';
import { counted } from '../../event/describe.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import { warnOnce } from '../../log.js';
import type { SourceContext } from '../../topology/connector.js';
import { findFiles, unlessGone } from '../find-files.js';
import { type LineOptions, Rewritten, readLines, START, tableRowsAt } from '../lines.js';
import { SourceBuffer } from '../source-buffer.js';
import type { TableRows } from '../table-rows.js';
import { type Generation, openGenerations, targetOf } from './generations.js';
import { History, historyName, precedesFirstRelease } from './history.js';
import { endOf, fits, type Position, startOf, startsAs, startsWith } from './positions.js';
import { innerRotationOf, isPacked, rotatedFrom } from './rotated-names.js';

/** The options of `tail`. */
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
  /** What it was called when it was last looked for. */
  name: string;
  position: Position;
  rows?: TableRows;
  /** Its size and time at the last look, and when they last changed. */
  seen?: { readonly state: string; readonly at: number };
  /** Of a live file: how it began before its copies were last looked for. */
  start?: Buffer;
}

type Claim = readonly [id: string, position: Position];

const POLL_EVERY = 100;
/** A file that starts as another does, and has been quiet for this long, is no copy that awaits a truncation. */
const LONGEST_COPY = 60_000;

export class Tailer {
  readonly #buffer: SourceBuffer;
  readonly #warn: (message: string) => void;
  /** Those of files that are not open, by id. */
  readonly #stored = new Map<string, Position>();
  /** By inode, oldest first. */
  readonly #open = new Map<number, Followed>();
  /** Each followed name, and its inode when its files were last looked through. */
  readonly #names = new Map<string, number | undefined>();
  /** What `History` has stored, by the position's name. */
  readonly #histories = new Map<string, string | undefined>();
  /** By followed name: the header of the table that was read last. */
  readonly #headers = new Map<string, readonly string[]>();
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
      else if (id.startsWith('since/')) this.#histories.set(id, text);
      else this.#stored.set(id, JSON.parse(text));
    }
    for (const { host, path, header } of [...this.#stored.values()].sort((a, b) => a.time - b.time)) {
      if (host === hostname()) this.#names.set(path, -1);
      if (host === hostname() && header) this.#headers.set(path, header);
    }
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
      if (!this.#names.has(path) && !rotatedFrom(path, this.#names) && !this.#isPackedForm(path))
        this.#names.set(path, -1);
  }

  /** Unlike `app.1.log`, `app.1.log.gz` cannot be a growing log of its own. */
  #isPackedForm(path: string): boolean {
    const base = isPacked(path) ? innerRotationOf(path)?.base : undefined;
    return base !== undefined && (this.#matched.has(base) || this.#names.has(base));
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
      await this.#guarded(path, () => this.#lookAt(path));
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

  /** `app.1.log` may be a log of its own, or a rotated `app.log`. So that name has the first claim to it. */
  async #lookAt(path: string): Promise<void> {
    const base = innerRotationOf(path)?.base;
    if (base !== undefined && this.#names.has(base)) {
      if (await this.#isBeingCopied(base, path)) return;
      await this.#lookThrough(base);
    }
    await this.#lookThrough(path);
  }

  async #isBeingCopied(from: string, to: string): Promise<boolean> {
    const [original, copy] = await Promise.all([from, to].map((path) => open(path).catch(() => undefined)));
    try {
      if (!original || !copy || Date.now() - (await copy.stat()).mtimeMs > LONGEST_COPY) return false;
      return await startsAs(copy, original, this.options.encoding);
    } finally {
      await Promise.all([original?.close(), copy?.close()]);
    }
  }

  /** Takes up every generation of a name that is not open, and forgets those that no longer exist. */
  async #lookThrough(path: string): Promise<void> {
    const isOwn = ([, position]: Claim): boolean => position.path === path && position.host === hostname();
    const { encoding } = this.options;
    const earlier = [...this.#open.values()].filter(({ position }) => position.path === path);
    const lost = [...this.#stored].filter(isOwn).map(([, position]) => position);
    const own = [...lost, ...earlier.map(({ position }) => position)];
    const target = await targetOf(path);
    const targets = [...own.flatMap((each) => (each.target && each.target !== target ? each.target : [])), target];
    const start = await startOf(path, encoding);
    const generations = await openGenerations(
      path,
      targets,
      lost.map(({ ino }) => ino),
    );
    const live = generations.find(({ isLive }) => isLive);
    let hasNew = false;
    try {
      const known = live && this.#open.get(live.stats.ino);
      if (known && !(await fits(live, known.position, encoding))) await this.#close(known, known.position);
      hasNew = await this.#takeUp(path, target, generations, own, start);
    } finally {
      for (const { file, stats } of generations) if (this.#open.get(stats.ino)?.file !== file) await file.close();
    }
    for (const { name, stats } of generations) {
      const followed = this.#open.get(stats.ino);
      if (followed?.position.path === path) followed.name = name;
    }
    for (const [ino, followed] of this.#open)
      if (followed.position.path === path) followed.start = ino === live?.stats.ino ? start : undefined;
    this.#names.set(path, live?.stats.ino);
    // A name that has had no file since the last look is no rotation in progress.
    if (generations.length === 0 && !(await unlessGone(stat(path)))) {
      this.#names.delete(path);
      if (earlier.length === 0) this.#headers.delete(path);
    }
    for (const [id, { done, offset }] of [...this.#stored].filter(isOwn)) {
      // A file that was empty cannot be known again, and is among the new ones.
      if (!done && (offset > 0 || !hasNew)) this.#warnOfLoss(path, offset);
      this.#stored.delete(id);
      await this.#buffer.send([], { [id]: undefined });
    }
    // One that has been packed or deleted is no generation any more, yet its last lines come first.
    for (const followed of earlier) if (followed.position.ino !== live?.stats.ino) await this.#follow(followed, false);
    for (const { name, stats, isLive } of generations) {
      const followed = this.#open.get(stats.ino);
      const isSettled = Date.now() - stats.mtimeMs > (parseDuration(this.options.rotateWait ?? '5s') as number);
      const isRotated = !isLive && followed?.position.path !== name;
      if (followed) await this.#follow(followed, isRotated && isSettled && !followed.seen);
    }
  }

  #warnOfLoss(path: string, offset: number): void {
    const { step, log } = this.context;
    log.warn(
      { step, file: path, offset },
      `Step "${step}" gives up its position in ${path}, after ${counted(offset, 'byte')}: the file was removed or truncated, and no ` +
        'rotated form of it was found. Any lines after that position are lost. Keep rotated files in their folder for longer.',
    );
  }

  /** Finds out where each generation is to be read from, if at all. Gives whether a rotated one is read from its start. */
  async #takeUp(
    path: string,
    target: string,
    all: readonly Generation[],
    own: readonly Position[],
    start: Buffer,
  ): Promise<boolean> {
    const { encoding, fromStart = true } = this.options;
    const host = hostname();
    const closed = all.filter(({ stats }) => !this.#open.has(stats.ino));
    const isKin = (position: Position): boolean =>
      position.host === host && (position.path === path || (position.target ?? position.path) === target);
    const claims = new Map<Generation, Claim>();
    for (const generation of closed) {
      const claim = await this.#unlessDamaged(generation, this.#claimOf(generation, all, isKin, claims));
      if (claim) claims.set(generation, claim);
    }

    const live = all.find(({ isLive }) => isLive);
    const livePosition = live && (this.#open.get(live.stats.ino)?.position ?? claims.get(live)?.[1]);
    const mayHaveRotated = own.length > 0 && !livePosition?.offset;
    const gone = [...this.#open.values()].filter(
      ({ position }) => isKin(position) && !all.some(({ stats }) => stats.ino === position.ino),
    );
    const history = new History(this.#histories.get(historyName(path)), encoding);
    const wantsOld = fromStart && [...this.#matched].some((name) => name !== path && name.startsWith(path));
    const isOld = ({ stats }: Generation): boolean => stats.mtimeMs < (this.#since ?? Infinity);
    const isUnread = async (generation: Generation): Promise<boolean> => {
      const { name, rotation, file } = generation;
      const isWanted = rotation?.isInner
        ? fromStart && own.length === 0 && this.#matched.has(name) && !this.#names.has(name)
        : wantsOld;
      if (!isWanted && isOld(generation)) return !(await history.skips(generation, true));
      for (const other of live ? [live, ...gone] : gone) if (await startsAs(file, other.file, encoding)) return false;
      const isForeign = rotation?.isInner && !mayHaveRotated;
      const isPast = isForeign || precedesFirstRelease(generation, all, claims, own);
      return isWanted || !(await history.skips(generation, isPast));
    };

    const taken: Followed[] = [];
    const changes: Record<string, string | undefined> = {};
    for (const generation of closed) {
      const { file, name, stats, isLive } = generation;
      const [id = randomUUID(), known] = claims.get(generation) ?? [];
      if (!known && !isLive && !(await this.#unlessDamaged(generation, isUnread(generation)))) continue;
      const place =
        known ?? (isLive && isOld(generation) && !fromStart ? await endOf(generation, this.options) : START);
      const home = known?.target ?? (known && known.path !== path ? known.path : target);
      const position = { path, size: 0, time: 0, ...place, host, target: home, ino: stats.ino };
      if (!known?.target) changes[id] = JSON.stringify(position);
      taken.push({ id, file, name, position });
    }
    const fresh = taken.filter(({ id }) => !this.#stored.has(id));
    // After a truncation meanwhile, the copy that holds what has been read would be missing, or look new.
    if (live && fresh.length > 0 && !(await startsWith(live.file, start, encoding))) throw new Rewritten();

    if (history.text !== this.#histories.get(historyName(path))) changes[historyName(path)] = history.text;
    if (history.text === undefined) this.#histories.delete(historyName(path));
    else this.#histories.set(historyName(path), history.text);
    for (const followed of taken) {
      this.#stored.delete(followed.id);
      this.#open.set(followed.position.ino, followed);
    }
    if (Object.keys(changes).length > 0) await this.#buffer.send([], changes);
    return fresh.some(({ name }) => name !== path);
  }

  /** The stored position that belongs to a file, of those that no other has claimed. */
  async #claimOf(
    generation: Generation,
    all: readonly Generation[],
    isKin: (position: Position) => boolean,
    claims: ReadonlyMap<Generation, Claim>,
  ): Promise<Claim | undefined> {
    const { encoding } = this.options;
    const { ino } = generation.stats;
    const claimed = new Set([...claims.values()].map(([id]) => id));
    // A container gets a new host name at each start, so another host's position counts if inode and text agree.
    const candidates = [...this.#stored]
      .filter(
        ([id, each]) =>
          !claimed.has(id) && (each.ino === ino || (!generation.isLive && isKin(each) && each.offset > 0)),
      )
      .sort(([, a], [, b]) => Number(b.ino === ino) - Number(a.ino === ino) || b.offset - a.offset);
    for (const claim of candidates) {
      const [, position] = claim;
      // A copy stands for a file only once that has gone, or has been truncated.
      const original = position.ino === ino ? undefined : all.find(({ stats }) => stats.ino === position.ino);
      if (original && (await fits(original, position, encoding))) continue;
      if (await fits(generation, position, encoding)) return claim;
    }
    return undefined;
  }

  #unlessDamaged<T>({ name }: Generation, work: Promise<T>): Promise<T | undefined> {
    return work.catch((error: unknown) => {
      if (!codeOf(error)?.startsWith('Z_')) throw error;
      this.#warn(`${name} is damaged, and is left out: ${messageOf(error)}.`);
      return undefined;
    });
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
    const name = followed.name === from.path ? undefined : followed.name;
    const reading = {
      key: from.path,
      name,
      from,
      isWhole: isLast,
      timestampAt: (offset: number) => knownAt(offset).time,
    };
    const inherited = from.offset === 0 ? this.#headers.get(from.path) : from.inherited;
    const isRead = from.done && from.size === size;
    try {
      const { table } = this.context;
      if (table && !isRead && (from.offset === 0 || followed.rows?.end.offset !== from.offset))
        followed.rows = await tableRowsAt(file, from.offset, table(), this.options, inherited);
      const { rows } = followed;
      for await (const [records, place] of isRead ? [] : readLines(file, { ...reading, rows }, this.options)) {
        this.context.signal.throwIfAborted();
        // The copies of what it held before these lines must be read first.
        const start = followed.position.offset === 0 ? followed.start : undefined;
        if (start && !(start.length > 0 && (await startsWith(file, start, this.options.encoding))))
          return void this.#names.set(from.path, -1);
        followed.position = {
          ...from,
          ...place,
          ...knownAt(place.offset),
          done: undefined,
          header: rows?.header,
          inherited,
        };
        if (rows?.header.length) this.#headers.set(from.path, rows.header);
        await this.#buffer.send(records, { [id]: JSON.stringify(followed.position) });
      }
    } catch (error) {
      if (!(error instanceof Rewritten)) throw error;
      followed.rows = undefined;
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
