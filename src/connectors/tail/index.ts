import { aBoolean, aDuration, aTimeout, checkOptions, listOf, someText } from '../../options.js';
import type { SourceConnector } from '../../topology/source-connector.js';
import { onePerHost } from '../host-lock.js';
import { LINE_RULES } from '../lines.js';
import { Tailer, type TailOptions } from './tailer.js';

export type { TailOptions };

/** Follows growing files through rotation and truncation, and reads each line exactly once. */
export function tail(options: TailOptions): SourceConnector {
  checkOptions('tail()', options, {
    ...LINE_RULES,
    exclude: listOf(someText),
    fromStart: aBoolean,
    maxAge: aTimeout,
    rotateWait: aDuration,
    every: aTimeout,
  });
  return {
    name: 'tail',
    tag: options.tag,
    encoding: options.encoding,
    run: (context) => onePerHost([options.paths].flat().join(), context, () => new Tailer(options, context).run()),
  };
}
