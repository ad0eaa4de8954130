import { once, setMaxListeners } from 'node:events';
import { codeOf } from '../errors.js';

/** Stops waiting for a promise when the signal aborts. The work behind it goes on. */
export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort, { once: true });
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** The same, but the promise has some more time once the signal has aborted. `onLate` hears if that was not enough. */
export function unlessAbortedFor<T>(
  promise: Promise<T>,
  signal: AbortSignal,
  milliseconds: number,
  onLate: () => void,
): Promise<T> {
  return unlessAborted(promise, signal).catch(async (error: unknown) => {
    if (!signal.aborted) throw error;
    const late = new AbortController();
    const timer = setTimeout(() => {
      onLate();
      late.abort(signal.reason);
    }, milliseconds);
    return unlessAborted(promise, late.signal).finally(() => clearTimeout(timer));
  });
}

/** Whether an error is only the signal's own doing. Node's functions throw an error of their own in place of its reason. */
export function isAbortOf(signal: AbortSignal, error: unknown): boolean {
  return signal.aborted && (error === signal.reason || codeOf(error) === 'ABORT_ERR');
}

export function aborted(signal: AbortSignal): Promise<unknown> {
  return signal.aborted ? Promise.resolve() : once(signal, 'abort');
}

/** An AbortController that many requests may listen to without a warning from Node. */
export function sharedController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}
