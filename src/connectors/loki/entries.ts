import { codeOf, MillraceError } from '../../errors.js';
import { counted, describe } from '../../event/describe.js';
import { groupBy } from '../../event/group-by.js';
import { formatWith } from '../../formats/apply.js';
import type { Formatter } from '../../formats/format.js';
import type { SinkEvent } from '../../topology/connector.js';
import { ID_FIELD, targetOf } from '../encode.js';
import { type Name, namerOf } from '../template.js';
import type { LokiOptions } from './options.js';

/** One line for Loki. */
export interface Entry {
  /** Empty for none. */
  readonly tenant: string;
  /** Its stream's labels, as JSON. */
  readonly labels: string;
  /** In nanoseconds. */
  readonly time: bigint;
  /** Its time, line and metadata, as JSON. */
  readonly value: string;
}

const MAX_LABEL_BYTES = 2048;
const TENANT = /^(?!\.\.?$)[\w!.*'()-]{1,150}$/;

function refuse(reason: string): never {
  throw new MillraceError('REFUSED', reason);
}

/** Gives what makes an entry of an event. That throws at Loki's limits, since Loki does not say which entry it refuses. */
export function entryMaker<R>(options: LokiOptions<R>, format: Formatter<R>): (event: SinkEvent<R>) => Entry {
  const { idField = ID_FIELD, maxLineBytes = 256 * 1024 } = options;
  const labelsOf = pairsMaker(options.labels ?? { job: 'millrace' });
  const metadataOf = pairsMaker(options.metadata ?? {});
  const tenantOf = options.tenant === undefined ? undefined : namerOf(options.tenant);

  return (event) => {
    const tenant = tenantOf?.(event) ?? '';
    if (tenantOf && !TENANT.test(tenant))
      refuse(`${describe(tenant)} can be no tenant. Use up to 150 letters, digits and the signs !-_.*'().`);
    const labels = labelsOf(event);
    if (labels.length === 0) refuse('The event has a value for none of the labels. Add one with a fixed value.');
    for (const [name, value] of labels)
      if (Buffer.byteLength(value) > MAX_LABEL_BYTES)
        refuse(`The label "${name}" has more than 2,048 bytes. Shorten it.`);
    const line = formatWith(format, event.record, event, targetOf(event));
    if (typeof line !== 'string') refuse(`Loki takes text, and the format "${format.name}" gives bytes. Use another.`);
    if (Buffer.byteLength(line) > maxLineBytes)
      refuse(
        `The line has more than ${counted(maxLineBytes, 'byte')}. Raise Loki's max_line_size, and "maxLineBytes".`,
      );
    if (event.time < 0) refuse("The event's time is before 1970. Check where it is read from.");
    // Loki shows two events with one time and one line as one.
    const time = BigInt(event.time) * 1_000_000n + BigInt(event.nanos || event.serial % 1_000_000);
    const metadata = idField ? [...metadataOf(event), [idField, event.id]] : metadataOf(event);
    const value = [String(time), line.toWellFormed(), ...(metadata.length > 0 ? [Object.fromEntries(metadata)] : [])];
    return { tenant, labels: JSON.stringify(Object.fromEntries(labels)), time, value: JSON.stringify(value) };
  };
}

function pairsMaker<R>(names: Readonly<Record<string, Name<R>>>): (event: SinkEvent<R>) => [string, string][] {
  const namers = Object.entries(names).map(([name, value]) => [name, namerOf(value)] as const);
  return (event) =>
    namers.flatMap(([name, read]): [string, string][] => {
      try {
        return [[name, read(event).toWellFormed()]];
      } catch (error) {
        if (codeOf(error) === 'BAD_FIELD') return [];
        throw error;
      }
    });
}

/** The body of a push, with each stream in the order of its times. */
export function pushOf(entries: readonly Entry[]): Buffer {
  const streams = [...groupBy(entries, ({ labels }) => labels)].map(([labels, some]) => {
    const values = some.sort((a, b) => Number(a.time - b.time)).map(({ value }) => value);
    return `{"stream":${labels},"values":[${values}]}`;
  });
  return Buffer.from(`{"streams":[${streams}]}`);
}
