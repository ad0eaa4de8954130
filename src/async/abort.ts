import { once, setMaxListeners } from 'node:events';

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

export function aborted(signal: AbortSignal): Promise<unknown> {
  return signal.aborted ? Promise.resolve() : once(signal, 'abort');
}

/** An AbortController that many requests may listen to without a warning from Node. */
export function sharedController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}
