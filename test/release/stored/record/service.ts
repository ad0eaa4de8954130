import { join } from 'node:path';
import { Writable } from 'node:stream';
import { run } from 'millrace';
import { application, archive, ID, inputOf, SETTINGS, script } from '../application.js';
import { type Recording, until } from './recording.js';

/** A service that has played two acts. Its sink is in the middle of a batch, and its last commit is not printed. */
export async function recordService(recording: Recording): Promise<void> {
  let printed = '';
  const printer = new Writable({
    write(chunk, _encoding, done) {
      printed += chunk;
      done();
    },
  });
  const gone = new Writable({
    write: (_chunk, _encoding, done) => done(Object.assign(new Error('gone'), { code: 'EPIPE' })),
  });
  const start = (acts: number[], version, output = printer) =>
    run(application({ input: script('input', acts.flatMap(inputOf)), ...version }), {
      ...SETTINGS,
      stateDir: recording.scratch,
      logLevel: 'error',
      output,
    });

  await start([1], { isOld: true, ticks: 1, sink: archive().sink }).done;
  const { sink, batches } = archive(true);
  const second = start([1, 2], { ticks: 2, sink });
  await until(() => batches.length > 0 && printed.includes('"tick":2'));
  await second.stop();
  await start([1, 2], { ticks: 3, sink }, gone).done.catch((error) => {
    if (error.code !== 'WRITE_FAILED') throw error;
  });

  recording.copyDatabase(join(recording.scratch, `${ID}.local`), 'service');
  recording.write('service-output.jsonl', printed);
  recording.write('service-batch.json', batches[0]);
}
