import type { Fields } from '../event/event.js';
import { withoutCuts } from './cut-characters.js';
import type { Typed } from './field-types.js';
import type { Parser } from './format.js';
import { readJsonObject } from './json.js';
import { type AnyFieldOptions, checkFormatOptions, groupsOf, lineParser } from './line-parser.js';

/**
 * The record that `cri` makes of a line. `logtag` starts with F for a full line, and with P for a part that `concat({
 * cri: true })` joins to the next.
 */
export type CriRecord = { time: string; stream: 'stdout' | 'stderr'; logtag: string; message: string };

/** The record that `dockerJson` makes of a line. `log` ends in a line break, unless Docker has split the line. */
export type DockerRecord = { log: string; stream: string; time: string; attrs?: Record<string, string> };

const CRI = /^([^ ]+) (stdout|stderr) ([FP](?::[^ ]*)?)(?: |$)/;
const TIME = { field: 'time', format: 'rfc3339' } as const;

/** What containerd and CRI-O write for a container. */
export function cri<const Options extends AnyFieldOptions = AnyFieldOptions>(
  options: Options = {} as Options,
): Parser<Typed<CriRecord, Options>> {
  checkFormatOptions('cri', options);
  function parse(line: string): Fields {
    const match = groupsOf(CRI, line, '2026-02-20T08:00:00.123456789Z stdout F message');
    return { time: match[1], stream: match[2], logtag: match[3], message: line.slice(match[0].length) };
  }
  return { ...lineParser('cri', options, parse, TIME), withoutCuts };
}

/** What Docker's json-file driver writes. */
export function dockerJson<const Options extends AnyFieldOptions = AnyFieldOptions>(
  options: Options = {} as Options,
): Parser<Typed<DockerRecord, Options>> {
  checkFormatOptions('dockerJson', options);
  function parse(line: string): Fields {
    const record = readJsonObject(line);
    if (typeof record.log === 'string' && typeof record.stream === 'string' && typeof record.time === 'string')
      return record;
    throw new Error('The object does not have the strings "log", "stream" and "time". For other JSON, use json().');
  }
  return lineParser('dockerJson', options, parse, TIME);
}
