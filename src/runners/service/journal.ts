import { appendFile, mkdir, stat, truncate } from 'node:fs/promises';
import { resolve } from 'node:path';
import { decodeStored, encodeStored } from '../../connectors/runtime/stored.js';
import { type DeadLetter, encodeDeadLetter } from '../../engine/dead-letter.js';
import type { Row } from '../../engine/state/store.js';
import { MillraceError, messageOf } from '../../errors.js';
import type { Logger } from '../../log.js';
import { Rocks } from '../../store/rocks.js';
import { identityOf } from '../../store/state-folder.js';
import { deadLettersToLog } from '../local/dead-letter-output.js';
import type { LineWriter } from '../local/line-writer.js';

const UNSENT = 'unsent';

/** What a commit has still to put out. */
interface Unsent {
  /** In base64. */
  readonly printed: string;
  readonly letters: readonly string[];
  /** The file of dead letters, and its size before these. */
  readonly file?: readonly [path: string, size: number];
}

/** With no broker, one atomic batch plays the transaction's part. Output is part of it, and goes out only afterwards. */
export class Journal {
  #last: Promise<unknown> = Promise.resolve();

  static async open(
    folder: string,
    output: LineWriter,
    deadLetters: string | undefined,
    log: Logger,
  ): Promise<Journal> {
    await writing(folder, mkdir(folder, { recursive: true }));
    if (deadLetters !== undefined) await writing(deadLetters, appendFile(deadLetters, ''));
    const rocks = await Rocks.open(folder);
    try {
      const journal = new Journal(
        rocks,
        await identityOf(rocks, folder),
        output,
        deadLetters && resolve(deadLetters),
        log,
      );
      const [left] = await rocks.get([UNSENT]);
      if (left !== undefined) await journal.#send(decodeStored(left));
      return journal;
    } catch (error) {
      await rocks.close();
      throw error;
    }
  }

  private constructor(
    readonly rocks: Rocks,
    readonly id: string,
    private readonly output: LineWriter,
    private readonly deadLetters: string | undefined,
    private readonly log: Logger,
  ) {}

  /** Resolves once the rows are on disk, and the output is out. After one has failed, all later ones fail too. */
  commit(rows: readonly Row[], given: readonly DeadLetter[], printed = Buffer.alloc(0)): Promise<void> {
    const committed = this.#last.then(async () => {
      const { deadLetters: path } = this;
      const letters = given.map((letter) => encodeDeadLetter(letter));
      const file = path && letters.length > 0 ? ([path, await sizeOf(path)] as const) : undefined;
      const unsent =
        printed.length + letters.length > 0 ? { printed: printed.toString('base64'), letters, file } : undefined;
      await this.rocks.write(unsent ? [...rows, [UNSENT, encodeStored(unsent)]] : rows);
      await this.rocks.sync();
      if (unsent) await this.#send(unsent);
    });
    this.#last = committed;
    return committed;
  }

  async close(): Promise<void> {
    await this.#last.catch(() => {});
    await this.rocks.close();
  }

  async #send({ printed, letters, file }: Unsent): Promise<void> {
    if (file) {
      const [path, size] = file;
      if ((await sizeOf(path)) > size) await writing(path, truncate(path, size));
      await writing(path, appendFile(path, `${letters.join('\n')}\n`));
    } else for (const letter of letters) deadLettersToLog(this.log).add(JSON.parse(letter));
    await this.output.send(Buffer.from(printed, 'base64'));
    if (this.output.closed)
      throw new MillraceError('WRITE_FAILED', "The output's reader has gone. The next start prints what is left.");
    await this.rocks.write([[UNSENT, undefined]]);
  }
}

async function sizeOf(path: string): Promise<number> {
  return (await stat(path).catch(() => undefined))?.size ?? 0;
}

function writing(path: string, work: Promise<unknown>): Promise<unknown> {
  return work.catch((error: unknown) => {
    throw new MillraceError('WRITE_FAILED', `Cannot write ${path}: ${messageOf(error)}. Check its path and its disk.`);
  });
}
