import { sharedController } from '../async/abort.js';
import { shared } from '../async/sharing.js';
import { type Counts, describeCounts } from '../engine/counts.js';
import type { DeadLetter } from '../engine/dead-letter.js';
import { MillraceError } from '../errors.js';
import type { Logger } from '../log.js';
import type { Observed } from '../monitor/observed.js';
import { advertisedUrl, type HttpOptions } from '../monitor/options.js';
import type { Explain } from '../monitor/protocol.js';
import { Gatherer, type Queried } from '../monitor/queries/gather.js';
import { readPage, type StateStore, stateStoreOf } from '../monitor/queries/state-store.js';
import { tokenOf } from '../monitor/token.js';

/** A topology that has been started. */
export interface Run {
  /** Resolves with the counts when the run ends, and rejects if it fails. */
  readonly done: Promise<Counts>;
  /** With `http`: the address of the web page, once it is served. */
  readonly url: Promise<string | undefined>;
  /** Ends the run, and gives `done`. On Kafka it commits, and leaves open buffers in state. On files it flushes them. */
  stop(): Promise<Counts>;
  /** The committed state of a step, for queries. `Value` declares the type of its values. */
  state<Value = unknown>(step: string): StateStore<Value>;
}

/** What can be asked of the work while it runs. */
interface Inspected extends Pick<Queried, 'read'> {
  readonly observed: Observed;
  readonly explain?: Explain;
}

export interface Addresses {
  /** Of the web page, for this host. */
  readonly url: string | undefined;
  /** What other members are told. */
  readonly address: string | undefined;
}

/** Starts some work, with the web page up for as long as it lasts if the options ask for that. */
export function launch(
  inspect: () => Promise<Inspected>,
  options: HttpOptions,
  log: Logger,
  work: (signal: AbortSignal, addresses: Addresses) => Promise<Counts>,
): Run {
  const stopping = sharedController();
  let hasEnded = false;
  const prepared = shared(async () => {
    const [{ observed, read, explain }, token] = [await inspect(), await tokenOf(options)];
    const queries = new Gatherer({ topology: observed.topology, read, members: () => observed.members() }, token);
    return { observed, queries, token, explain };
  }, Infinity);
  const serving = (async () =>
    options.http === undefined
      ? undefined
      : (await import('../monitor/server.js')).serve(await prepared(), options, log))();
  const done = serving
    .then((page) => {
      const address = advertisedUrl(options.advertise)?.href ?? page?.address;
      return work(stopping.signal, { url: page?.url, address }).finally(() => page?.close());
    })
    .finally(() => {
      hasEnded = true;
    });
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
    state: (step) =>
      stateStoreOf(step, async (query) => {
        if (hasEnded) throw new MillraceError('UNAVAILABLE', 'The run has ended. Query a run that is under way.');
        return readPage((await prepared()).queries, query);
      }),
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
