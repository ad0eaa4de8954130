import { unlessAborted } from '../async/abort.js';
import { Semaphore } from '../async/semaphore.js';
import { MillraceError } from '../errors.js';
import { type Duration, parseDuration } from '../event/duration.js';
import type { Event } from '../event/event.js';
import { copy } from '../event/record.js';
import { aDuration, aStepName, check, checkOptions, rule, stepLabel, wholeNumber } from '../options.js';
import type { StepOptions } from '../topology/graph.js';
import type { Operator, Stream } from '../topology/stream.js';
import { transform } from '../topology/transform.js';

export interface MapAsyncOptions extends StepOptions {
  /** The most calls that are under way at once in one process. The default is 16. */
  readonly concurrency?: number;
  /** For each call, from its start. The default is 10 s. */
  readonly timeout?: Duration;
}

/**
 * Replaces each record with the result of a look-up, and keeps their order. A call that fails or times out makes a dead
 * letter. After a crash, the calls for what was not committed are made again.
 */
export function mapAsync<In, Out>(
  lookUp: (record: In, event: Event<In>, signal: AbortSignal) => Promise<Out>,
  options: MapAsyncOptions = {},
): Operator<In, Stream<Out>> {
  const step = stepLabel('mapAsync', options);
  check(
    step,
    'the first argument',
    lookUp,
    rule('a function', (value) => typeof value === 'function'),
  );
  checkOptions(step, options, { name: aStepName, concurrency: wholeNumber(1), timeout: aDuration });
  const timeout = parseDuration(options.timeout ?? '10s') as number;
  const outcomes = new WeakMap<object, PromiseSettledResult<Out>>();
  const calls = new Semaphore(options.concurrency ?? 16);

  async function call(record: In, event: Event<In>): Promise<Out> {
    const controller = new AbortController();
    const late = (): void =>
      controller.abort(new MillraceError('TIMED_OUT', `The call took more than ${timeout} ms. Raise "timeout".`));
    const timer = setTimeout(late, timeout);
    try {
      return await unlessAborted(Promise.resolve(lookUp(copy(record), event, controller.signal)), controller.signal);
    } finally {
      clearTimeout(timer);
    }
  }

  // While the first event waits, the task runs the rest of its batch up to here, which starts their calls too.
  const prepare = (record: In, event: Event<In>): Promise<void> =>
    Promise.allSettled([calls.run(() => call(record, event))]).then(([outcome]) => void outcomes.set(event, outcome));

  return transform<In, Out>(
    'mapAsync',
    (_record, event) => {
      const outcome = outcomes.get(event) as PromiseSettledResult<Out>;
      if (outcome.status === 'rejected') throw outcome.reason;
      return { record: outcome.value };
    },
    { name: options.name, prepare },
  );
}
