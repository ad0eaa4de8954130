import { MillraceError } from '../errors.js';

const IN_A_STEP = 'Steps are synchronous: wait in a mapAsync before this step, and put the answer in the record.';

class PromiseError extends MillraceError {}

/** Gives back what a user's synchronous callback has returned, unless that is a promise, which would pass for a value. */
export function requireSync<T>(result: T, remedy = IN_A_STEP): T {
  if (typeof result !== 'object' || typeof (result as Partial<PromiseLike<unknown>> | null)?.then !== 'function')
    return result;
  // Its rejection must not end the process.
  if (result instanceof Promise) result.catch(() => {});
  throw new PromiseError('BAD_RESULT', `The step's function returned a promise. ${remedy}`);
}

/** Whether `requireSync` is behind an error. The code is then at fault, so leniency towards bad input must not hide it. */
export function isFromPromise(error: unknown): boolean {
  return error instanceof PromiseError || (error instanceof MillraceError && isFromPromise(error.cause));
}
