// The program of the thread that `transpile` starts.
import { type MessagePort, workerData } from 'node:worker_threads';
import { createJiti, type TransformOptions } from 'jiti';
import { BABEL_PLUGINS } from './fast-spread.js';
import type { Transpiled } from './transpile.js';

const { port, answered }: { port: MessagePort; answered: Int32Array } = workerData;
const jiti = createJiti(import.meta.url, { fsCache: false });

function answerTo(file: TransformOptions): Transpiled {
  try {
    return { code: jiti.transform({ ...file, babel: { ...file.babel, plugins: BABEL_PLUGINS } }) };
  } catch (thrown) {
    return { thrown };
  }
}

port.on('message', (file: TransformOptions) => {
  port.postMessage(answerTo(file));
  Atomics.store(answered, 0, 1);
  Atomics.notify(answered, 0);
});
