import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import type { TransformOptions, TransformResult } from 'jiti';

// Babel is a third of a member's heap, which every full collection would walk. So it runs in a thread that soon ends.

/** By way of the package's root, so that it is the built one from wherever this module is loaded. */
const ENTRY = new URL('../../dist/cli/transpiler.js', import.meta.url);
/** The next file of a topology follows at once. */
const LINGER = 200;
const TIMEOUT = 120_000;

export type Transpiled = TransformResult | { readonly thrown: unknown };

let ask: ((file: TransformOptions) => Transpiled | undefined) | undefined;

/** Turns a user's file into code that Node runs. It blocks, as `require` does. */
export function transpile(file: TransformOptions): TransformResult {
  ask ??= startThread();
  const answer = ask(file) ?? { thrown: new Error('It did not compile in two minutes. Split it into smaller files.') };
  if ('thrown' in answer) throw answer.thrown;
  return answer;
}

function startThread(): NonNullable<typeof ask> {
  const { port1: port, port2: theirs } = new MessageChannel();
  const answered = new Int32Array(new SharedArrayBuffer(4));
  // With none of this process's flags, which may preload a user's agent or name a script.
  const thread = new Worker(ENTRY, { workerData: { port: theirs, answered }, transferList: [theirs], execArgv: [] });
  thread.unref();
  const idle = setTimeout(() => {
    ask = undefined;
    void thread.terminate();
  }, LINGER).unref();
  return (file) => {
    Atomics.store(answered, 0, 0);
    port.postMessage(file);
    Atomics.wait(answered, 0, 0, TIMEOUT);
    idle.refresh();
    return receiveMessageOnPort(port)?.message;
  };
}
