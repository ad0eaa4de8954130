import type { SinkBatch, SinkConnector, SinkEvent } from '../topology/connector.js';

/** Changes one try of a batch. `crash` ends the process there and then. */
type Fault = (batch: SinkBatch<unknown>, write: SinkConnector<unknown>['write'], crash: () => never) => Promise<void>;

/** An error that the test has caused, and that says nothing of the sink. */
export const INJECTED = 'the test has made this try fail';

const none: Fault = (batch, write) => write(batch);

const FAULTS: readonly Fault[] = [
  // The process dies once the service has the batch, and the next one cuts the queue in another place.
  (batch, write, crash) => write(batch).then(crash),
  none,
  // Each call's answer is lost once.
  (batch, write) => write({ ...batch, retry: (call) => batch.retry(call).then(() => batch.retry(call)) }),
  // The last answer of a write is lost.
  (batch, write) => write(batch).then(() => Promise.reject(new Error(INJECTED))),
  none,
  // The queue fails in the middle.
  (batch, write) => write({ ...batch, events: () => cutShort(batch.events()) }),
  none,
  // The process dies after its first call, and just before and just after a note is committed.
  (batch, write, crash) => write({ ...batch, retry: (call) => batch.retry(call).then(crash) }),
  (batch, write, crash) => write({ ...batch, remember: async () => crash() }),
  (batch, write, crash) => write({ ...batch, remember: (memo) => batch.remember(memo).then(crash) }),
  none,
];

/** Each fault comes so often, and meets other faults in the other partition. */
const ROUNDS = 3;

/** The tries that are needed to meet every fault. */
export const FAULTY_TRIES = ROUNDS * FAULTS.length;

/** The fault of the nth try. They come to an end, so that a sound sink does too. */
export function faultOf(n: number): Fault {
  return n < FAULTY_TRIES ? (FAULTS[n % FAULTS.length] as Fault) : none;
}

async function* cutShort(
  all: AsyncIterable<readonly SinkEvent<unknown>[]>,
): AsyncGenerator<readonly SinkEvent<unknown>[]> {
  for await (const events of all) {
    yield events.slice(0, Math.ceil(events.length / 2));
    throw new Error(INJECTED);
  }
}
