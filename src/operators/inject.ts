import { hostname } from 'node:os';
import { UsageError } from '../errors.js';
import { fieldsSetter } from '../event/field.js';
import { TIME_WRITING_RULES, type TimeWriting, timeWriter } from '../event/time-format/time-format.js';
import { aFieldName, anObject, aStepName, checkOptions, either, required, someText, stepLabel } from '../options.js';
import type { StepOptions } from '../topology/graph.js';
import type { Stream } from '../topology/stream.js';
import { callbackTraits, withTraits } from '../topology/traits.js';
import { transform } from '../topology/transform.js';
import type { PlainNames, With } from './record-types.js';

/** The options of `inject`. Each option names the field that gets the value. */
export interface InjectOptions extends StepOptions {
  readonly tag?: string;
  readonly time?: string | ({ readonly field: string } & TimeWriting);
  /** With no `name`, it is this machine's, so the output depends on which member runs the task. */
  readonly host?: string | { readonly field: string; readonly name?: string };
}

type NameOf<Option> = PlainNames<Option extends { field: infer Name } ? Name : Option>;
type TimeOf<Option> = Option extends { format: 'seconds' | 'milliseconds' | 'float' }
  ? number
  : Option extends { format: 'microseconds' | 'nanoseconds' }
    ? number | bigint
    : string;
type Injected<Options> = (Options extends { tag: infer Tag } ? Record<NameOf<Tag>, string> : unknown) &
  (Options extends { time: infer Time } ? Record<NameOf<Time>, TimeOf<Time>> : unknown) &
  (Options extends { host: infer Host } ? Record<NameOf<Host>, string> : unknown);

/** Writes the event's tag and time, and the host's name, into its record. */
export function inject<const Options extends InjectOptions>(
  given: Options,
): <In>(input: Stream<In>) => Stream<With<In, Injected<Options>>> {
  const options: InjectOptions = given;
  const step = stepLabel('inject', options);
  const aPlace = either(aFieldName, anObject);
  checkOptions(step, options, { name: aStepName, tag: aFieldName, time: aPlace, host: aPlace });
  const time = typeof options.time === 'string' ? { field: options.time } : options.time;
  const host = typeof options.host === 'string' ? { field: options.host } : options.host;
  if (time) checkOptions(`${step}, in "time"`, time, { field: required(aFieldName), ...TIME_WRITING_RULES });
  if (host) checkOptions(`${step}, in "host"`, host, { field: required(aFieldName), name: someText });
  if (!options.tag && !time && !host) throw new UsageError('BAD_OPTION', `${step}: give "tag", "time" or "host".`);

  const set = fieldsSetter([options.tag ?? '', time?.field ?? '', host?.field ?? '']);
  const writeTime = time && timeWriter(time);
  const hostName = host && (host.name ?? hostname());
  const injection = transform(
    'inject',
    (record, event) => ({ record: set(record, [options.tag && event.tag, writeTime?.(event), hostName]) }),
    {
      name: options.name,
    },
  );
  return withTraits(injection, () => callbackTraits()) as never;
}
