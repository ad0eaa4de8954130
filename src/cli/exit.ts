import { MillraceError, messageOf, UsageError } from '../errors.js';
import { createLogger, type Logger } from '../log.js';

export const EXIT = { done: 0, failed: 1, usage: 2, differs: 3 } as const;

/** Ends the process once its output is out, even if a topology has left a timer or a socket open. */
export async function exit(code: number): Promise<never> {
  for (const stream of [process.stdout, process.stderr]) {
    await new Promise((resolve) => stream.on('error', resolve).write('', resolve));
  }
  process.exit(code);
}

/** Does a command's work, and ends the process with its exit code. */
export function finish(work: () => Promise<unknown>): Promise<never> {
  return finishWith(() => work().then(() => EXIT.done));
}

/** The same, for work that gives its own exit code. */
export async function finishWith(work: () => Promise<number>): Promise<never> {
  return exit(await work().catch((error: unknown) => report(error, createLogger())));
}

/** Reports a failure in one line, and gives its exit code. Only a failure that nobody foresaw gets a stack trace. */
function report(error: unknown, log: Logger): number {
  if (error instanceof UsageError) {
    // Nothing has started, so a person reads this, and not a log shipper.
    process.stderr.write(`${error.code === 'BAD_CONFIG' ? '' : 'millrace: '}${error.message}\n`);
    return EXIT.usage;
  }
  if (error instanceof MillraceError) log.error({ code: error.code }, error.message);
  else log.error({}, `Millrace has a bug. Please report it: ${(error as Error)?.stack ?? messageOf(error)}`);
  return EXIT.failed;
}
