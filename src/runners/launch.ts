import { sharedController } from '../async/abort.js';
import { type Counts, describeCounts } from '../engine/counts.js';
import type { DeadLetter } from '../engine/dead-letter.js';
import type { Logger } from '../log.js';
import type { Observed } from '../monitor/observed.js';
import type { HttpOptions } from '../monitor/options.js';

/** A topology that has been started. */
export interface Run {
  /** Resolves with the counts when the run ends, and rejects if it fails. */
  readonly done: Promise<Counts>;
  /** With `http`: the address of the web page, once it is served. */
  readonly url: Promise<string | undefined>;
  /** Ends the run, and gives `done`. On Kafka it commits, and leaves open buffers in state. On files it flushes them. */
  stop(): Promise<Counts>;
}

/** Starts some work, with the web page up for as long as it lasts if the options ask for that. */
export function launch(
  observed: () => Promise<Observed>,
  options: HttpOptions,
  log: Logger,
  work: (signal: AbortSignal, url: string | undefined) => Promise<Counts>,
): Run {
  const stopping = sharedController();
  const serving = (async () =>
    options.http === undefined
      ? undefined
      : (await import('../monitor/server.js')).serve(await observed(), options, log))();
  const done = serving.then((page) => work(stopping.signal, page?.url).finally(() => page?.close()));
  return {
    done,
    // A failure to listen shows in `done`.
    url: serving.then(
      (page) => page?.url,
      () => undefined,
    ),
    stop(): Promise<Counts> {
      stopping.abort();
      return done;
    },
  };
}

/** `first` is the run's first dead letter, if it has been kept. */
export function summarize(counts: Counts, log: Logger, signal: AbortSignal, first?: DeadLetter): void {
  log.info(counts, `${signal.aborted ? 'Stopped' : 'Done'}: ${describeCounts(counts)}.${whyNothing(counts, first)}`);
}

function whyNothing({ written, merged, dropped, deadLetters }: Counts, first: DeadLetter | undefined): string {
  if (written > 0 || deadLetters === 0) return '';
  const outcome = merged + dropped === 0 ? 'Every record became a dead letter' : 'Nothing was written';
  if (!first) return ` ${outcome}. To see why, run millrace dead-letters.`;
  return ` ${outcome}. The first failure was at step "${first.step}": ${first.error.message.replace(/\s+/g, ' ')}`;
}
