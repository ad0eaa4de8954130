// Receives SIGINT for a main thread that may be blocked. In a thread, only `vm` can, and only while a script runs.
import { runInNewContext } from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';

/** How long the main thread has to take the signal, in milliseconds. */
const PATIENCE = 2000;
const taken = workerData as Int32Array;

for (let count = 0; ; count++) {
  try {
    const never = new Int32Array(new SharedArrayBuffer(4));
    runInNewContext('Atomics.wait(never, 0, 0)', { never }, { breakOnSigint: true });
  } catch {
    parentPort?.postMessage(undefined);
    // No script runs now, so the signal has its default effect.
    if (Atomics.wait(taken, 0, count, PATIENCE) === 'timed-out') process.kill(process.pid, 'SIGINT');
  }
}
