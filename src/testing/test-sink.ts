import { MillraceError } from '../errors.js';
import { counted } from '../event/describe.js';
import { type Duration, parseDuration } from '../event/duration.js';
import type { Fields } from '../event/event.js';
import { groupBy } from '../event/group-by.js';
import {
  aDuration,
  aFunction,
  anyFunction,
  check,
  checkOptions,
  oneOf,
  required,
  rule,
  wholeNumber,
} from '../options.js';
import { aSinkConnector, type SinkConnector } from '../topology/connector.js';
import { BATCHES } from './sink-faults.js';
import { Trial } from './sink-trial.js';

/** The options of `testSink`. */
export interface SinkTestOptions<R = Fields> {
  /** Asks the service what it holds, and gives the number of each record there, as often as that is stored. */
  stored(): Promise<readonly number[]> | readonly number[];
  /** The default is exactly once. */
  readonly guarantee?: 'exactly-once' | 'at-least-once';
  /** Makes the record with a number. The default is `{ n, message }`. */
  record?(n: number): R;
  /** How many records there are. The default is 300. */
  readonly count?: number;
  /** After this time the test fails, with what holds the sink up. The default is two minutes. */
  readonly timeout?: Duration;
}

/** The records that `testSink` saw refused, dropped or repeated, by their numbers and in order. */
export interface SinkTestResult {
  readonly refused: readonly number[];
  readonly dropped: readonly number[];
  /** Those that are stored more than once. */
  readonly repeated: readonly number[];
}

/** Puts a connector through retries, lost answers and crashes, and throws unless it keeps its guarantee. Each crash makes it anew. */
export async function testSink<R = Fields>(
  create: () => SinkConnector<R>,
  options: SinkTestOptions<R>,
): Promise<SinkTestResult> {
  check('testSink()', 'the first argument', create, rule('a function that makes the connector', aFunction.accepts));
  checkOptions('testSink()', options, {
    stored: required(anyFunction),
    guarantee: oneOf(['exactly-once', 'at-least-once']),
    record: aFunction,
    count: wholeNumber(2 * BATCHES),
    timeout: aDuration,
  });
  const { guarantee = 'exactly-once', count = 300, record = (n) => ({ n, message: `record ${n}` }) } = options;
  const first = create();
  check('testSink()', 'what the function makes', first, aSinkConnector);
  const trial = new Trial(
    Array.from({ length: count }, (_, n) => record(n)),
    first.parallel === false ? 1 : 2,
  );
  const holdUp = await trial.run(first, create, parseDuration(options.timeout ?? '2m') as number);
  if (holdUp) fail(`It has not ended in time. ${holdUp}`);

  const stored = groupBy(await options.stored(), Number);
  const those = (test: (n: number) => unknown): number[] => [...Array(count).keys()].filter(test);
  const [refused, dropped] = [new Set(trial.letters.map(({ origin }) => origin.offset)), trial.dropped];
  const repeated = those((n) => stored.get(n)?.[1] !== undefined);
  const faults = {
    'were lost': those((n) => !stored.has(n) && !refused.has(n) && !dropped.has(n)),
    'were stored more than once': guarantee === 'exactly-once' ? repeated : [],
    'were refused, and yet stored': those((n) => stored.has(n) && refused.has(n)),
  };
  for (const [what, numbers] of Object.entries(faults))
    if (numbers.length > 0)
      fail(`Of ${counted(count, 'record')}, ${numbers.length} ${what}, such as ${numbers.slice(0, 5).join(', ')}.`);
  if (stored.size === 0) fail(`It stored no record. ${trial.letters[0]?.error.message ?? 'It dropped all of them.'}`);
  return { refused: those((n) => refused.has(n)), dropped: those((n) => dropped.has(n)), repeated };
}

function fail(message: string): never {
  throw new MillraceError('SINK_TEST_FAILED', `The sink has failed its test. ${message}`);
}
