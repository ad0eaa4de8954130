import { tmpdir } from 'node:os';
import { parse, resolve } from 'node:path';
import { UsageError } from '../../errors.js';
import { aBoolean, aDuration, aTimeout, checkOptions, someText } from '../../options.js';
import type { SourceConnector } from '../../topology/source-connector.js';
import { LINE_RULES } from '../lines.js';
import { Sweeper, type SweepOptions } from './sweeper.js';

export type { SweepOptions };

/** Reads finished files, each line exactly once, and then moves or removes them. */
export function sweep(options: SweepOptions): SourceConnector {
  checkOptions('sweep()', options, {
    ...LINE_RULES,
    minAge: aDuration,
    every: aTimeout,
    moveTo: someText,
    remove: aBoolean,
    claimSuffix: someText,
    errorSuffix: someText,
    wholeFiles: aBoolean,
    lockForWriting: aBoolean,
  });
  const moveTo = resolve(options.moveTo ?? tmpdir());
  if (!options.remove && parse(moveTo).root === moveTo)
    throw new UsageError(
      'BAD_OPTION',
      'sweep(): under the root, a file would stay where it is. Give another "moveTo".',
    );
  return {
    name: 'sweep',
    tag: options.tag,
    encoding: options.encoding,
    run: (context) => new Sweeper({ ...options, moveTo }, context).run(),
  };
}
