import type { Fields } from '../../event/event.js';
import type { FieldName } from '../../event/field.js';
import {
  aBoolean,
  aFieldName,
  anObject,
  aPattern,
  aString,
  checkOptions,
  either,
  oneOf,
  refuseOption,
  required,
  rule,
  stepLabel,
  wholeNumber,
} from '../../options.js';
import { LINE_RULES, type LineOptions } from '../line-stream.js';

const DOCKER_FORMATS = ['fluentd', 'journald', 'journald-lowercase'] as const;
export type DockerFormat = (typeof DOCKER_FORMATS)[number];

/**
 * The options of `concat`. Give one way to find the end of an entry: `lines`, patterns, `until`, `partial`, `docker`
 * or `cri`.
 */
export interface ConcatOptions<R = Fields> extends LineOptions<R> {
  /** Joins this many lines at a time. */
  readonly lines?: number;
  /** A line that matches begins an entry. Lines outside an entry pass on alone. */
  readonly startsWith?: RegExp;
  /** A line that matches is the last of its entry. */
  readonly endsWith?: RegExp;
  /** An entry ends before the first line that does not match. */
  readonly continuesWith?: RegExp;
  /** An entry ends as soon as its joined text matches. */
  readonly until?: RegExp;
  /** A piece whose field has this value is continued by the next piece. */
  readonly partial?: { readonly field: FieldName<R>; readonly value: string | number | boolean };
  /** Joins what Docker has split, by the metadata that this log driver adds. */
  readonly docker?: DockerFormat;
  /** Joins what a CRI runtime has split. The fields default to `logtag` and `stream`. */
  readonly cri?: true | { readonly tag?: FieldName<R>; readonly stream?: FieldName<R> };
  /** Keeps the fields that `partial`, `docker` or `cri` go by. */
  readonly keepMarkers?: boolean;
  /** The default is a newline, but nothing for `docker` and `cri`, whose pieces are parts of one line. */
  readonly separator?: string;
  /** Whether an entry takes the time of its first line, which is the default, or of the line that closed it. */
  readonly time?: 'first' | 'last';
  /**
   * What happens when a line would pass a cap. `split`, the default, emits the buffer and goes on with that line.
   * `truncate` emits the buffer and drops the line. `drop` drops both.
   */
  readonly overflow?: 'split' | 'truncate' | 'drop';
  /** What `maxBytes` counts: the joined text, which is the default, or the names and values of all the records. */
  readonly measure?: 'text' | 'records';
}

const aScalar = rule('a string, a number or a boolean', (value) => /^(string|number|boolean)$/.test(typeof value));

export function checkConcatOptions<R>(options: ConcatOptions<R>): void {
  const step = stepLabel('concat', options);
  checkOptions(step, options, {
    ...LINE_RULES,
    lines: wholeNumber(1),
    startsWith: aPattern,
    endsWith: aPattern,
    continuesWith: aPattern,
    until: aPattern,
    partial: anObject,
    docker: oneOf(DOCKER_FORMATS),
    cri: either(
      rule('true', (value) => value === true),
      anObject,
    ),
    keepMarkers: aBoolean,
    separator: aString,
    time: oneOf(['first', 'last']),
    overflow: oneOf(['split', 'truncate', 'drop']),
    measure: oneOf(['text', 'records']),
  });
  const { partial, cri, startsWith } = options;
  if (partial)
    checkOptions(`${step}, in "partial"`, partial, { field: required(aFieldName), value: required(aScalar) });
  if (typeof cri === 'object') checkOptions(`${step}, in "cri"`, cri, { tag: aFieldName, stream: aFieldName });

  const ways = (['lines', startsWith ? 'startsWith' : 'endsWith', 'until', 'partial', 'docker', 'cri'] as const).filter(
    (name) => options[name] !== undefined,
  );
  if (options.continuesWith && !startsWith && !options.endsWith)
    refuseOption(step, '"continuesWith" needs "startsWith" or "endsWith".');
  if (ways.length === 0)
    refuseOption(
      step,
      'say which lines belong together, with lines, startsWith, endsWith, until, partial, docker or cri.',
    );
  if (ways.length > 1)
    refuseOption(step, `"${ways[0]}" and "${ways[1]}" exclude each other. To apply both, use two concat steps.`);
  if ((options.lines ?? 0) > (options.maxLines ?? Infinity))
    refuseOption(step, '"lines" is above "maxLines". Raise "maxLines".');
}
