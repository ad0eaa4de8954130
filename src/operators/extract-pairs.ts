import { UsageError } from '../errors.js';
import type { Fields } from '../event/event.js';
import { fieldPath, lineField } from '../event/field.js';
import { MAX_DIGITS } from '../event/json.js';
import { merged, put, requireFields } from '../event/record.js';
import { integerOf } from '../formats/numbers.js';
import { aFieldName, aPattern, aStepName, checkOptions, stepLabel } from '../options.js';
import type { StepOptions } from '../topology/graph.js';
import type { Stream } from '../topology/stream.js';
import { transform } from '../topology/transform.js';
import type { WithAt } from './record-types.js';
import { eachMatch, everywhere } from './replacement.js';

/** The options of `extractPairs`. */
export interface ExtractPairsOptions extends StepOptions {
  /** Where the text is. The default is `message`, or else `log`. */
  readonly field?: string;
  /** Its first group is a key, and its second the value. The default finds `key=value` between spaces. */
  readonly pattern?: RegExp;
  /** Puts the pairs into an object at this name or path, and not at the top. */
  readonly under?: string;
}

type Pairs = Record<string, string | number | bigint>;

/** A match starts only where a word does, or a long word with no "=" would take quadratic time. */
const PAIR = /(?<![^ \t-\r])([^ \t-\r]+)=([^ \t-\r]+)/g;
const NUMBER = /^[+-]?(?:\d+(\.\d+)?|(\.\d+))([eE][+-]?\d+)?$/;

/** Finds pairs within any text, and makes fields of them. Numbers get their type. A field that exists stays as it is. */
export function extractPairs<const Options extends ExtractPairsOptions = object>(
  given: Options = {} as Options,
): <In>(input: Stream<In>) => Stream<Options extends { under: infer Place } ? WithAt<In, Place, Pairs> : In & Fields> {
  const options: ExtractPairsOptions = given;
  const step = stepLabel('extractPairs', options);
  checkOptions(step, options, { name: aStepName, field: aFieldName, pattern: aPattern, under: aFieldName });
  const pattern = everywhere(options.pattern ?? PAIR);
  if ((new RegExp(`|${pattern.source}`, pattern.flags).exec('')?.length ?? 0) < 3)
    throw new UsageError('BAD_OPTION', `${step}: "pattern" needs two groups, as in /(\\w+):(\\S+)/.`);
  const fieldOf = lineField(options.field);
  const under = options.under === undefined ? undefined : fieldPath(options.under);

  return transform<unknown>(
    'extractPairs',
    (record) => {
      const text = fieldOf(record).get(record);
      const fields = merged(requireFields(under ? (under.get(record) ?? {}) : record));
      eachMatch(pattern, typeof text === 'string' ? text : '', ([, key, value]) => {
        if (key !== undefined && value !== undefined && !Object.hasOwn(fields, key)) put(fields, key, typed(value));
      });
      return { record: under ? under.set(record, fields) : fields };
    },
    { name: options.name },
  ) as never;
}

function typed(text: string): Pairs[string] {
  // Most values start with a letter.
  const match = text.charCodeAt(0) > 0x39 ? null : NUMBER.exec(text);
  if (!match) return text;
  if (!match[1] && !match[2] && !match[3]) return text.length > MAX_DIGITS ? text : integerOf(text);
  const value = Number(text);
  // A hash such as 48e9120 looks like a number, and one too large.
  return Number.isFinite(value) ? value : text;
}
