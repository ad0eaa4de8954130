import type { Fields } from '../event/event.js';
import { aBoolean, rule } from '../options.js';
import type { Typed } from './field-types.js';
import type { Parser } from './format.js';
import { type AnyFieldOptions, checkFormatOptions, groupsOf, lineParser } from './line-parser.js';
import { headOf, PRIORITY, parse3164 } from './syslog-3164.js';

/** The options of `syslog`. */
export interface SyslogOptions extends AnyFieldOptions {
  /** By default, each line is taken for whichever it is. */
  readonly rfc?: 3164 | 5424;
  /** Whether a line must start with a priority such as `<13>`, or must not. By default it may. */
  readonly priority?: boolean;
}

/** The record that `syslog` makes of a line. */
export type SyslogRecord = {
  pri?: number;
  time: string;
  host: string;
  ident: string;
  pid?: string;
  msgid?: string;
  /** RFC 5424's structured data, as it was written. */
  extradata?: string;
  message?: string;
};

/** A value in quotes may hold a bracket. The RFC wants that escaped, and not every sender does it. */
const ELEMENT = String.raw`\[[^"\]]*(?:"[^"\\]*(?:\\.[^"\\]*)*"[^"\]]*)*\]`;
const RFC_5424 = new RegExp(
  String.raw`${PRIORITY}(?: ?[1-9]\d{0,2} )?(-|\d{4}-[^ ]+) ([^ ]+) ([^ ]+) ([^ ]+) ([^ ]+) (-|(?:${ELEMENT})+)(?: \uFEFF?|$)`,
  's',
);
const VERSION = new RegExp(String.raw`${PRIORITY} ?[1-9]\d{0,2} (?:- |\d{4}-)`);

const TIME = { field: 'time', format: ['%b %d %T', 'rfc3339', '%b %d %T.%N', '%b %d %Y %T', 'auto'] } as const;

/** Syslog, as RFC 3164 and RFC 5424 have it, and as syslog daemons write it to files. */
export function syslog<const Options extends SyslogOptions = SyslogOptions>(
  options: Options = {} as Options,
): Parser<Typed<SyslogRecord, Options>> {
  const rfcRule = rule('3164 or 5424', (value) => value === 3164 || value === 5424);
  checkFormatOptions('syslog', options, { rfc: rfcRule, priority: aBoolean });
  const { rfc, priority } = options as SyslogOptions;

  function parse(line: string, hadPriority = false): Fields {
    const isNew = rfc === 5424 || VERSION.test(line);
    const record = isNew ? rfc !== 3164 && parse5424(line) : parse3164(line, hadPriority);
    if (!record) throw new Error('The line does not look like: <13>Feb 20 08:00:00 host app[42]: message');
    if (priority === undefined || priority === 'pri' in record) return record;
    throw new Error(`The line ${priority ? 'lacks' : 'has'} a priority such as <13>, and "priority" is ${priority}.`);
  }
  const parseAfterPriority = lineParser('syslog', options, (line) => parse(line, true)).parse;
  return { ...lineParser('syslog', options, parse, TIME), parseAfterPriority };
}

function parse5424(line: string): Fields {
  const match = groupsOf(RFC_5424, line, '<13>1 2026-02-20T08:00:00Z host app 42 ID7 [data a="1"] message');
  const record = headOf(match[1], match[2], match[3], match[4]);
  record.pid = match[5];
  record.msgid = match[6];
  record.extradata = match[7];
  if (match[0].length < line.length) record.message = line.slice(match[0].length);
  return record;
}
