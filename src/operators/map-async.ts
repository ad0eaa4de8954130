import type { Event } from '../event/event.js';
import { copy } from '../event/record.js';
import type { Preparation } from '../formats/format.js';
import { anyFunction, check, checkOptions, stepLabel } from '../options.js';
import type { Operator, Stream } from '../topology/stream.js';
import { transform } from '../topology/transform.js';
import { answerOf, CALL_RULES, type Call, Caller, type CallOptions } from './calls.js';

/** The options of `mapAsync`. The default of `onError` is `dead-letter`. */
export interface MapAsyncOptions extends CallOptions {}

/**
 * Replaces each record with the result of a look-up, and keeps their order. By default, a call that fails or times out
 * makes a dead letter. After a crash, the calls for what was not committed are made again.
 */
export function mapAsync<In, Out>(
  lookUp: (record: In, event: Event<In>, signal: AbortSignal) => Promise<Out>,
  options: MapAsyncOptions = {},
): Operator<In, Stream<Out>> {
  const step = stepLabel('mapAsync', options);
  check(step, 'the first argument', lookUp, anyFunction);
  checkOptions(step, options, CALL_RULES);
  const caller = new Caller<Out>(options);
  const calls = new WeakMap<object, Call<Out>>();

  // While the first event waits, the task runs the rest of its batch up to here, which starts their calls too.
  function prepare(record: In, event: Event<In>): Preparation {
    const call = calls.get(event) ?? { ask: (signal) => lookUp(copy(record), event, signal) };
    calls.set(event, call);
    return caller.prepare(call);
  }

  return transform<In, Out>('mapAsync', (_record, event) => ({ record: answerOf(calls.get(event) as Call<Out>) }), {
    name: options.name,
    prepare,
  });
}
