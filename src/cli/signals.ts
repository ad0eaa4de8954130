const SIGNALS = ['SIGTERM', 'SIGINT'];

/**
 * Calls `stop` on a signal, or with `once` only on the first of each kind. Gives a switch for the times at which a step
 * may block for long. No listener could run then, so signals end the process at once, which on Kafka loses nothing.
 */
export function onSignals(stop: () => unknown, how: 'on' | 'once'): (mayBlock: boolean) => void {
  const listener = (): void => void stop();
  function listen(mayBlock: boolean): void {
    for (const signal of SIGNALS) {
      if (mayBlock) process.off(signal, listener);
      else process[how](signal, listener);
    }
  }
  listen(false);
  return listen;
}
