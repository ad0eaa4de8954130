import { MillraceError } from '../errors.js';

/** Gives back what a user's synchronous callback has returned, unless that is a promise, which would pass for a value. */
export function requireSync<T>(result: T): T {
  if (typeof result !== 'object' || typeof (result as Partial<PromiseLike<unknown>> | null)?.then !== 'function')
    return result;
  // Its rejection must not end the process.
  if (result instanceof Promise) result.catch(() => {});
  throw new MillraceError(
    'BAD_RESULT',
    "The step's function returned a promise. Steps are synchronous: wait in a mapAsync before this step, and put the answer in the record.",
  );
}
