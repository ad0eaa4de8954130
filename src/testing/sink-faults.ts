import type { SinkBatch, SinkConnector, SinkEvent } from '../topology/connector.js';

/** Changes one try of a batch. `crash` ends the process there and then. */
type Fault = (batch: SinkBatch<unknown>, write: SinkConnector<unknown>['write'], crash: () => never) => Promise<void>;

/** An error that the test has caused, and that says nothing of the sink. */
export const INJECTED = 'the test has made this try fail';

const FAULTS: readonly Fault[] = [
  // The process dies once the service has the batch, and the next one cuts the queue in another place.
  (batch, write, crash) => write(batch).then(crash),
  // Each call's answer is lost once.
  (batch, write) => write({ ...batch, retry: (call) => batch.retry(call).then(() => batch.retry(call)) }),
  // The last answer of a write is lost.
  (batch, write) => write(batch).then(() => Promise.reject(new Error(INJECTED))),
  // The queue fails in the middle.
  (batch, write) => write({ ...batch, events: () => cutShort(batch.events()) }),
  // The process dies after its first call, and just before and just after a note is committed.
  (batch, write, crash) => write({ ...batch, retry: (call) => batch.retry(call).then(crash) }),
  (batch, write, crash) => write({ ...batch, remember: async () => crash() }),
  (batch, write, crash) => write({ ...batch, remember: (memo) => batch.remember(memo).then(crash) }),
];

/** So many batches meet every fault four times. */
export const BATCHES = 4 * FAULTS.length;

/** The fault for one try of a partition's nth batch. From the third try on there is none, so that a sound sink comes to an end. */
export function faultOf(nth: number, tries: number): Fault {
  const fault = FAULTS[(nth + tries * Math.floor(nth / FAULTS.length)) % FAULTS.length] as Fault;
  return tries < 2 ? fault : (batch, write) => write(batch);
}

async function* cutShort(
  all: AsyncIterable<readonly SinkEvent<unknown>[]>,
): AsyncGenerator<readonly SinkEvent<unknown>[]> {
  for await (const events of all) {
    yield events.slice(0, Math.ceil(events.length / 2));
    throw new Error(INJECTED);
  }
}
