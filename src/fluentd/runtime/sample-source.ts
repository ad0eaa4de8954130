import { setTimeout as sleep } from 'node:timers/promises';
import { onePerHost } from '../../connectors/host-lock.js';
import type { Fields } from '../../event/event.js';
import { stringifyJson } from '../../event/json.js';
import { json } from '../../formats/json.js';
import { anObject, checkOptions, listOf, required, someText, wholeNumber } from '../../options.js';
import type { SourceConnector } from '../../topology/source-connector.js';

/** What `sampleSource` makes up. */
export interface SampleSourceOptions {
  /** They are given in turn, without end. */
  readonly records: readonly Fields[];
  readonly tag?: string;
  /** Records in a second. The default is 1. */
  readonly rate?: number;
  /** Gets each record's number, from 0 at every start. */
  readonly counterField?: string;
}

/** Fluentd's `sample` source, for trying a pipeline out. Under `--until-end`, it gives the records of one second. */
export function sampleSource(options: SampleSourceOptions): SourceConnector {
  checkOptions('sampleSource()', options, {
    records: required(listOf(anObject)),
    tag: someText,
    rate: wholeNumber(1, 100_000),
    counterField: someText,
  });
  const { records, tag, rate = 1, counterField } = options;
  const valueAt = (n: number): string =>
    stringifyJson({ ...records[n % records.length], ...(counterField && { [counterField]: n }) });
  return {
    name: 'sample',
    tag,
    format: json(),
    run: (context) =>
      onePerHost(`the samples of "${context.step}"`, context, async () => {
        for (let count = 0; !context.signal.aborted; count += rate) {
          const due = performance.now() + 1000;
          await context.commit(
            Array.from({ length: rate }, (_, n) => ({ key: context.step, value: valueAt(count + n) })),
          );
          if (context.untilEnd) return;
          await sleep(Math.max(0, due - performance.now()), undefined, { signal: context.signal });
        }
      }),
  };
}
