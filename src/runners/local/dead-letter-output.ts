import { open, stat } from 'node:fs/promises';
import { type DeadLetter, encodeDeadLetter, stepOf } from '../../engine/dead-letter.js';
import { messageOf, UsageError } from '../../errors.js';
import { nameOf } from '../../event/partition.js';
import type { Logger } from '../../log.js';
import type { FoundFile } from '../files/inputs.js';
import { LineWriter } from './line-writer.js';

export interface DeadLetterOutput {
  add(letter: DeadLetter): void;
  flush(): Promise<void>;
  close(): Promise<void>;
}

const MAX_LOGGED_BYTES = 64 * 1024;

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

export async function deadLettersToFile(path: string, inputs: readonly FoundFile[]): Promise<DeadLetterOutput> {
  await refuseIfInput(path, inputs);
  const file = await open(path, 'w').catch((error: unknown) => {
    throw new UsageError(
      'BAD_OPTION',
      `Cannot write the dead letters: ${messageOf(error)}. Check the --dead-letters path.`,
    );
  });
  const stream = file.createWriteStream();
  const writer = new LineWriter(stream, path);
  return {
    add: (letter) => writer.add(encodeDeadLetter(letter)),
    flush: () => writer.flush(),
    close: () => new Promise((resolve) => stream.close(() => resolve())),
  };
}

async function refuseIfInput(path: string, inputs: readonly FoundFile[]): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  if (!existing?.isFile()) return;
  for (const { name, size } of inputs) {
    const input = size === undefined ? undefined : await stat(name);
    if (input?.ino === existing.ino && input.dev === existing.dev) {
      throw new UsageError(
        'BAD_OPTION',
        `${path} is an input, and --dead-letters would overwrite it. Choose another file.`,
      );
    }
  }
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
