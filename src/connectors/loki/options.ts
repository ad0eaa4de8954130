import type { Fields } from '../../event/event.js';
import { isFields } from '../../event/record.js';
import { aFormatter, type Formatter } from '../../formats/format.js';
import { anObject, check, rule, wholeNumber } from '../../options.js';
import { aFieldOrFalse } from '../encode.js';
import { checkHttpOptions, type HttpSinkOptions } from '../http/options.js';
import { aName, type Name } from '../template.js';

/** The options of `loki`. */
export interface LokiOptions<R = Fields> extends HttpSinkOptions {
  /** Name a stream, as in `{ app: '{$.app}' }`. One for which an event has no value is left out. The default is `{ job: 'millrace' }`. */
  readonly labels?: Readonly<Record<string, Name<R>>>;
  /** Structured metadata, in the same form. It suits what has too many values for a label. */
  readonly metadata?: Readonly<Record<string, Name<R>>>;
  /** Goes in `X-Scope-OrgID`. */
  readonly tenant?: Name<R>;
  /** Makes the line. The default is JSON. */
  readonly format?: Formatter<R>;
  /** The name of the event's id in the structured metadata. The default is `millrace_id`. */
  readonly idField?: string | false;
  /** A longer line is a dead letter. The default is Loki's own, 256 KiB. */
  readonly maxLineBytes?: number;
}

const aLabelName = rule('letters, digits and underscores, with no digit first', (name) =>
  /^[a-z_]\w{0,1023}$/i.test(name as string),
);

/** Refuses wrong options, and labels that Loki would refuse for every event. */
export function checkLokiOptions<R>(options: LokiOptions<R>): void {
  checkHttpOptions('loki()', options, {
    labels: rule('an object with at least one label', (value) => isFields(value) && Object.keys(value).length > 0),
    metadata: anObject,
    tenant: aName,
    format: aFormatter,
    idField: aFieldOrFalse,
    maxLineBytes: wholeNumber(1),
  });
  for (const [name, value] of [options.labels, options.metadata].flatMap((pairs) => Object.entries(pairs ?? {}))) {
    check('loki()', "a label's name", name, aLabelName);
    check('loki()', `the label "${name}"`, value, aName);
  }
}
