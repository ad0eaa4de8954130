import { mkdir, rename, stat } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join, resolve, sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, MillraceError, messageOf } from '../../errors.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import { warnOnce } from '../../log.js';
import type { SourceContext, SourceRecord } from '../../topology/connector.js';
import { findFiles, unlessGone } from '../find-files.js';
import { type LineOptions, type Place, Rewritten, readLines, START, tableRowsAt } from '../lines.js';
import { SourceBuffer } from '../source-buffer.js';
import { delayOf } from '../timer.js';
import { Claim, claimedName } from './claim.js';
import { beingWritten } from './writers.js';

/** The options of `sweep`. */
export interface SweepOptions extends LineOptions {
  /** How long a file must have been left unchanged. The default is a minute. */
  readonly minAge?: Duration;
  /** The pause between scans. The default is 5 s. */
  readonly every?: Duration;
  /** A finished file goes under this folder, with its whole path. The default is the temporary folder. */
  readonly moveTo?: string;
  /** Removes finished files instead. */
  readonly remove?: boolean;
  /** The default is `.processing`. */
  readonly claimSuffix?: string;
  /** For a file that is damaged. The default is `.error`. */
  readonly errorSuffix?: string;
  /** Commits a file of up to 32 MiB in one piece. */
  readonly wholeFiles?: boolean;
  /** Opens files for writing too, as a lock on NFS needs. */
  readonly lockForWriting?: boolean;
}

/** It is stored under the claim's stamp. */
interface Position extends Place {
  readonly host: string;
  readonly path: string;
}

const MAX_WHOLE_BYTES = 32 * 1024 * 1024;
/** Small files share a commit if the next ones are read while the first still waits for it. */
const MAX_CLAIMS = 32;

export class Sweeper {
  readonly #buffer: SourceBuffer;
  readonly #warn: (message: string) => void;
  readonly #patterns: readonly string[];
  readonly #claimSuffix: string;
  readonly #errorSuffix: string;
  readonly #finishing: Promise<void>[] = [];

  constructor(
    private readonly options: SweepOptions & { readonly moveTo: string },
    private readonly context: SourceContext,
  ) {
    this.#buffer = new SourceBuffer(context);
    this.#warn = warnOnce(context.log).bind(undefined, context.step);
    this.#patterns = [options.paths].flat();
    this.#claimSuffix = options.claimSuffix ?? '.processing';
    this.#errorSuffix = options.errorSuffix ?? '.error';
  }

  async run(): Promise<void> {
    const { signal, untilEnd } = this.context;
    const { remove, moveTo, every = '5s' } = this.options;
    if (!remove)
      await mkdir(moveTo, { recursive: true }).catch((error: unknown) => {
        throw new MillraceError(
          'WRITE_FAILED',
          `Cannot create ${moveTo}: ${messageOf(error)}. Sweep to another folder.`,
        );
      });
    await this.#forgetFinished();
    for (;;) {
      try {
        for (const path of await this.#due()) if (!signal.aborted) await this.#sweep(path);
      } finally {
        await Promise.all(this.#finishing.splice(0));
      }
      if (untilEnd) return;
      await sleep(delayOf(every), undefined, { signal });
    }
  }

  /** A crash just after a move leaves a position behind. */
  async #forgetFinished(): Promise<void> {
    for (const [stamp, text] of await this.context.positions()) {
      const { host, path }: Position = JSON.parse(text);
      if (host !== hostname()) continue;
      const [folder, ...files] = await Promise.all(
        [join(path, '..'), path, path + this.#errorSuffix].map((each) => unlessGone(stat(each))),
      );
      if (folder && !files.some(Boolean)) await this.#buffer.send([], { [stamp]: undefined });
    }
  }

  /** Abandoned claims come first, and then the oldest files, so that timestamps rise. */
  async #due(): Promise<string[]> {
    const { remove, moveTo, minAge = '1m' } = this.options;
    const archives = remove ? [] : this.#patterns.map((pattern) => join(moveTo, folderOf(pattern), sep));
    const claims = this.#patterns.map((pattern) => `${pattern}.*.*${this.#claimSuffix.replace(/[^\w.]/g, '?')}`);
    const latest = Date.now() - (parseDuration(minAge) as number);
    const due: { path: string; time: number }[] = [];
    for (const path of await findFiles([...this.#patterns, ...claims])) {
      if (path.endsWith(this.#errorSuffix) || archives.some((archive) => path.startsWith(archive))) continue;
      const found = await stat(path).catch(() => undefined);
      if (claimedName(path, this.#claimSuffix)) due.push({ path, time: 0 });
      else if (found?.isFile() && Math.floor(found.mtimeMs) <= latest && !path.endsWith(this.#claimSuffix))
        due.push({ path, time: found.mtimeMs });
    }
    const busy = await beingWritten(due.flatMap(({ path, time }) => (time > 0 ? path : [])));
    for (const path of busy) this.#warn(`${path} is still open for writing, so it waits.`);
    return due.sort((a, b) => a.time - b.time).flatMap(({ path }) => (busy.has(path) ? [] : path));
  }

  /** Whatever fails, the claim stays on disk, and a later scan takes it up. */
  async #sweep(path: string): Promise<void> {
    const failed = (error: unknown): undefined => {
      if (!this.context.signal.aborted) this.#warn(`${path} waits for the next scan: ${messageOf(error)}.`);
    };
    const noLock = (): void => this.#warn('there is no flock command, so locks are ignored. Run only one sweeper.');
    const claim = await Claim.take(path, this.#claimSuffix, this.options.lockForWriting ?? false, noLock).catch(failed);
    if (!claim) return;
    const reading = this.#read(claim, claim.path === path);
    const finishing = reading
      .then((finish) => this.#buffer.committed.then(finish))
      .catch(failed)
      // Nobody may read the position before its last commit has ended.
      .then(() => this.#buffer.committed.catch(failed))
      .finally(() => claim.file.close());
    this.#finishing.push(finishing);
    await reading.catch(() => {});
    if (this.#finishing.length >= MAX_CLAIMS) await this.#finishing.shift();
  }

  /** Sends the lines, and gives what is to be done with the file once they are committed. */
  async #read(claim: Claim, wasAbandoned: boolean): Promise<() => Promise<void>> {
    const { options, context } = this;
    const { file, path, original: key, stamp } = claim;
    const stored = wasAbandoned ? (await context.positions()).get(stamp) : undefined;
    let from: Place = stored === undefined ? START : JSON.parse(stored);
    if (wasAbandoned) context.log.info({ file: key }, `Taking up ${key} again at byte ${from.offset}.`);
    const { size, mtimeMs } = await file.stat();
    const held: SourceRecord[][] = [];
    const send = (): Promise<void> =>
      this.#buffer.send(held.splice(0).flat(), { [stamp]: JSON.stringify({ ...from, host: hostname(), path }) });
    try {
      const rows = context.table && (await tableRowsAt(file, from.offset, context.table(), options));
      for await (const [records, place] of readLines(
        file,
        { key, from, rows, isWhole: true, timestampAt: () => mtimeMs },
        options,
      )) {
        context.signal.throwIfAborted();
        held.push(records);
        from = place;
        if (!options.wholeFiles || place.offset > MAX_WHOLE_BYTES) await send();
      }
    } catch (error) {
      if (!(error instanceof Rewritten) && !codeOf(error)?.startsWith('Z_')) throw error;
      const cause = error instanceof Rewritten ? 'it was rewritten while it was being read' : messageOf(error);
      const fault = `The file cannot be read past byte ${from.offset}: ${cause}. It is kept as ${path}${this.#errorSuffix}.`;
      held.push([{ key, value: path, fault }]);
      await send();
      return () => rename(path, path + this.#errorSuffix);
    }
    if (held.length > 0) await send();
    return async () => {
      if ((await file.stat()).size !== size) throw new Error('it has grown since it was read');
      await (options.remove ? claim.remove() : claim.archive(options.moveTo));
      await this.#buffer.send([], { [stamp]: undefined });
    };
  }
}

/** The folder under which all of a pattern's matches lie. */
function folderOf(pattern: string): string {
  return resolve(pattern.replace(/[^/]*(?:[*?[{(].*)?$/s, ''));
}
