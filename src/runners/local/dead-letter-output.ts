import { type DeadLetter, encodeDeadLetter, stepOf } from '../../engine/dead-letter.js';
import { LetterKinds } from '../../engine/letter-kinds.js';
import { counted } from '../../event/describe.js';
import { nameOf } from '../../event/partition.js';
import type { Logger } from '../../log.js';
import type { FoundFile } from '../files/inputs.js';
import { LineWriter } from './line-writer.js';
import { createOutputFile } from './output-file.js';

export interface DeadLetterOutput {
  add(letter: DeadLetter): void;
  flush(): Promise<void>;
  close(): Promise<void>;
}

const MAX_LOGGED_BYTES = 64 * 1024;
const LOGGED_OF_A_KIND = 5;

/** Where the dead letters of a run that ends go: to a file, or with no path to the log. */
export async function openDeadLetters(
  path: string | undefined,
  inputs: readonly FoundFile[],
  log: Logger,
  isFromKafka: boolean,
): Promise<DeadLetterOutput> {
  return path === undefined ? grouping(deadLettersToLog(log, isFromKafka), log) : deadLettersToFile(path, inputs);
}

/** With no file for them, dead letters go to the log, so that none goes unseen. */
export function deadLettersToLog(log: Logger, isFromKafka = false): DeadLetterOutput {
  return {
    add(letter: DeadLetter): void {
      const deadLetter: unknown = JSON.parse(encodeDeadLetter(letter, MAX_LOGGED_BYTES));
      log.warn(
        { deadLetter },
        `Dead letter from ${placeOf(letter, isFromKafka)} at ${stepOf(letter)}: ${letter.error.message}`,
      );
    },
    async flush(): Promise<void> {},
    async close(): Promise<void> {},
  };
}

function placeOf({ origin, key }: DeadLetter, isFromKafka: boolean): string {
  if (origin.line) return `${origin.file}:${origin.line}`;
  if (isFromKafka) return `offset ${origin.offset} of ${nameOf(origin)}`;
  // The key of a source connector's record names its file or sender.
  return origin.file === undefined ? String(key) : `${origin.file}:${origin.offset}`;
}

/** Logs the first few letters of each kind, and at the end how many more there were. */
function grouping(output: DeadLetterOutput, log: Logger): DeadLetterOutput {
  const kinds = new LetterKinds<{ readonly first: DeadLetter; count: number }>();
  return {
    ...output,
    add(letter: DeadLetter): void {
      if (++kinds.of(letter, () => ({ first: letter, count: 0 })).count <= LOGGED_OF_A_KIND) output.add(letter);
    },
    close(): Promise<void> {
      for (const { first, count } of kinds.all.filter((kind) => kind.count > LOGGED_OF_A_KIND)) {
        const { step, error } = first;
        log.warn(
          { step, code: error.code, count },
          `${counted(count, 'dead letter')} at ${stepOf(first)} are of one kind, and only the first ${LOGGED_OF_A_KIND} ` +
            `are logged. To keep them all, give --dead-letters FILE. The first says: ${error.message}`,
        );
      }
      return output.close();
    },
  };
}

async function deadLettersToFile(path: string, inputs: readonly FoundFile[]): Promise<DeadLetterOutput> {
  const { stream, close } = await createOutputFile(path, '--dead-letters', inputs);
  const writer = new LineWriter(stream, path);
  return { add: (letter) => writer.add(encodeDeadLetter(letter)), flush: () => writer.flush(), close };
}

/** Keeps the first dead letter too, for the summary. */
export function keepingFirst(output: DeadLetterOutput, stats: { firstDeadLetter?: DeadLetter }): DeadLetterOutput {
  return {
    ...output,
    add(letter: DeadLetter): void {
      stats.firstDeadLetter ??= letter;
      output.add(letter);
    },
  };
}
