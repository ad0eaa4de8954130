import { Worker } from 'node:worker_threads';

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

/**
 * Makes Ctrl-C end the process even while a step hangs. Otherwise its listeners, which must be there already, get it as
 * before. A member of a group has no need of the thread that this costs, since it interrupts its steps.
 */
export function keepCtrlCWorking(): void {
  const taken = new Int32Array(new SharedArrayBuffer(4));
  const thread = new Worker(new URL('./sigint-thread.js', import.meta.url), { workerData: taken, execArgv: [] });
  thread.on('message', () => {
    const isHeard = process.emit('SIGINT', 'SIGINT');
    if (!isHeard) process.kill(process.pid, 'SIGINT');
    Atomics.add(taken, 0, 1);
    Atomics.notify(taken, 0);
  });
  thread.unref();
}
