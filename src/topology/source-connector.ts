import type { Fields } from '../event/event.js';
import type { Source } from './connector.js';
import type { Stream } from './stream.js';

/** Brings records in from outside Kafka. They go to an internal topic, or with no broker straight to a task. */
export interface SourceConnector<R = Fields> extends Source<R> {
  /** Steps that come straight after the parser. */
  refine?(events: Stream<unknown>): Stream<unknown>;
}
