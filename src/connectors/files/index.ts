import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { MillraceError, messageOf } from '../../errors.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import type { Fields } from '../../event/event.js';
import { TIME_WRITING_RULES } from '../../event/time-format/time-format.js';
import { aFormatter, type Formatter } from '../../formats/format.js';
import { json } from '../../formats/json.js';
import { aBoolean, aDuration, aTimeout, checkOptions, required } from '../../options.js';
import type { SinkBatch, SinkConnector } from '../../topology/connector.js';
import { headerOf, lineOf, prepareLine } from '../encode.js';
import { aTemplate, atStartOf, escapedForPath, templateOf } from '../template.js';
import { Appender } from './appender.js';

/** The options of `files`. */
export interface FilesOptions<R = Fields> {
  /** It may hold `%Y` and the like for the event's time, `{tag}`, `{tag[0]}` and `{$.field}`. */
  readonly path: string;
  /** Of the time in the path. The default is UTC. */
  readonly zone?: string;
  /** Rounds that time down, as for a file every ten minutes. */
  readonly period?: Duration;
  /** The default is JSON. */
  readonly format?: Formatter<R>;
  readonly gzip?: boolean;
  /** The least time from one write to the next. The default is none. */
  readonly every?: Duration;
}

const [MAX_PATH_BYTES, MAX_NAME_BYTES] = [1024, 255];

/** Appends events to files, with no line repeated or torn after a crash. */
export function files<R = Fields>(options: FilesOptions<R>): SinkConnector<R> {
  checkOptions('files()', options, {
    path: required(aTemplate),
    zone: TIME_WRITING_RULES.zone,
    period: aTimeout,
    format: aFormatter,
    gzip: aBoolean,
    every: aDuration,
  });
  const { format = json(), zone = 'UTC', every } = options;
  const pathOf = templateOf(options.path, zone, escapedForPath);
  const period = parseDuration(options.period);
  const header = headerOf(format);

  function contentsOf(parts: Uint8Array[]): (isEmpty: boolean) => Promise<Buffer> {
    return async (isEmpty) => {
      const bytes = Buffer.concat(isEmpty ? [...header, ...parts] : parts);
      return options.gzip ? promisify(gzip)(bytes) : bytes;
    };
  }

  async function write(batch: SinkBatch<R>): Promise<void> {
    const appender = await Appender.open(batch as SinkBatch<unknown>);
    for await (const events of batch.events()) {
      const lines = new Map<string, Uint8Array[]>();
      for (const event of events) {
        const preparing = prepareLine(format, event);
        if (preparing) await preparing;
        try {
          const path = pathOf(atStartOf(period, event));
          const line = lineOf(format, event.record, event);
          const parts = lines.get(path) ?? [];
          if (parts.length === 0) lines.set(checked(path), parts);
          parts.push(line);
        } catch (error) {
          batch.refuse(event, messageOf(error));
        }
      }
      await appender.append([...lines].map(([path, parts]) => [resolve(path), contentsOf(parts)]));
    }
    await appender.sync();
  }

  return { name: 'files', every, parallel: false, write };
}

function checked(path: string): string {
  const isTooLong = (name: string): boolean => Buffer.byteLength(name) > MAX_NAME_BYTES;
  if (Buffer.byteLength(path) <= MAX_PATH_BYTES && !path.split('/').some(isTooLong)) return path;
  throw new MillraceError(
    'BAD_PATH',
    'The path has more than 1,024 bytes, or a name in it more than 255. Shorten the tag or the field.',
  );
}
