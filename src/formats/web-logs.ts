import type { Fields } from '../event/event.js';
import type { Typed } from './field-types.js';
import type { Parser } from './format.js';
import { type AnyFieldOptions, checkFormatOptions, groupsOf, lineParser } from './line-parser.js';

// The logs of Apache httpd and nginx, with the field names that Fluentd gives them.

/** The record that `apache` makes of a line. */
export type ApacheRecord = {
  host: string;
  user: string;
  time: string;
  method: string;
  path?: string;
  code: string;
  size: string;
  referer?: string;
  agent?: string;
};

/** The record that `apache2` makes of a line. */
export type Apache2Record = {
  host: string | null;
  user: string | null;
  time: string;
  method: string;
  path: string | null;
  code: number | null;
  size: number | null;
  referer: string | null;
  agent: string | null;
};

/** The record that `nginx` makes of a line. */
export type NginxRecord = ApacheRecord & { remote: string; http_x_forwarded_for?: string };
/** The record that `apacheError` makes of a line. */
export type ApacheErrorRecord = { time: string; level: string; pid?: string; client?: string; message: string };

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`;
const COMMON = String.raw`^([^ ]+) ([^ ]+) ([^[]*) \[([^\]]*)\] ${QUOTED} (\d{3}|-) (\d{1,15}|-)`;
const APACHE = new RegExp(`${COMMON}(?: ${QUOTED} ${QUOTED})? *$`);
const NGINX = new RegExp(`${COMMON}(?: ${QUOTED} ${QUOTED}(?: +(?:${QUOTED}|([^" ](?:[^"]*[^" ])?)))?)? *$`);
/** One IP address, or the first of a list. */
const ADDRESSES = /^(?:\d{1,3}(?:\.\d{1,3}){3}|[\da-f]*:[\da-f]*:[\da-f:.]*)(?:,|$)/i;
const ACCESS_EXAMPLE = '192.0.2.1 - user [20/Feb/2026:08:00:00 +0000] "GET /a HTTP/1.1" 200 17 "referer" "agent"';
const ACCESS_TIME = { field: 'time', format: '%d/%b/%Y:%H:%M:%S %z' } as const;

const ERROR = /^\[\w+ ([^\]]*)\] \[([^\]]*)\](?: \[pid ([^\]]*)\])?(?: \[client ([^\]]*)\])?(?: (.*))?$/s;
/** Apache 2.4 puts the place in its source, and the system's error, before the client. */
const LATE_CLIENT = /^((?:[\w.-]+\(\d+\): )?(?:\((?:\w+ )?-?\d+\)[^[]*: )?)\[client ([^\]]*)\] ?/;
const ERROR_EXAMPLE = '[Fri Feb 20 08:00:00 2026] [error] [pid 71] [client 192.0.2.5] message';
const ERROR_TIME = { field: 'time', format: ['%b %d %T %Y', '%b %d %T.%N %Y'] } as const;

/** The common and combined access logs. Every field is text, and a dash stays a dash. */
export function apache<const Options extends AnyFieldOptions = AnyFieldOptions>(
  options: Options = {} as Options,
): Parser<Typed<ApacheRecord, Options>> {
  checkFormatOptions('apache', options);
  function parse(line: string): Fields {
    const match = groupsOf(APACHE, line, ACCESS_EXAMPLE);
    const leading = takeLeading(match);
    const record = withRequest({ host: match[1], user: match[3], time: match[4] }, match);
    return leading ? { ...record, ...leading } : record;
  }
  return lineParser('apache', options, parse, ACCESS_TIME);
}

/** The same logs as `apache`, with numbers for `code` and `size`, and null for a dash or a missing field. */
export function apache2<const Options extends AnyFieldOptions = AnyFieldOptions>(
  options: Options = {} as Options,
): Parser<Typed<Apache2Record, Options>> {
  checkFormatOptions('apache2', options);
  const orNull = (text: string | undefined): string | null => (text === undefined || text === '-' ? null : text);
  function parse(line: string): Apache2Record {
    const match = groupsOf(APACHE, line, ACCESS_EXAMPLE);
    const leading = takeLeading(match);
    const { method, path = null } = requestOf(match[5] as string);
    const record = {
      host: orNull(match[1]),
      user: orNull(match[3]),
      time: match[4] as string,
      method,
      path,
      code: Number(match[6]) || null,
      size: match[7] === '-' ? null : Number(match[7]),
      referer: orNull(match[8]),
      agent: orNull(match[9]),
    };
    return leading ? { ...record, ...leading } : record;
  }
  return lineParser('apache2', options, parse, ACCESS_TIME);
}

/** nginx's `combined` and `main` access logs. Every field is text. */
export function nginx<const Options extends AnyFieldOptions = AnyFieldOptions>(
  options: Options = {} as Options,
): Parser<Typed<NginxRecord, Options>> {
  checkFormatOptions('nginx', options);
  function parse(line: string): Fields {
    const match = groupsOf(NGINX, line, ACCESS_EXAMPLE);
    const leading = takeLeading(match);
    const record = withRequest({ remote: match[1], host: match[2], user: match[3], time: match[4] }, match);
    const forwarded = match[10] ?? match[11];
    if (forwarded !== undefined) record.http_x_forwarded_for = forwarded;
    return leading ? { ...leading, ...record } : record;
  }
  return lineParser('nginx', options, parse, ACCESS_TIME);
}

/** The error log of Apache httpd 2.2 and 2.4. */
export function apacheError<const Options extends AnyFieldOptions = AnyFieldOptions>(
  options: Options = {} as Options,
): Parser<Typed<ApacheErrorRecord, Options>> {
  checkFormatOptions('apacheError', options);
  function parse(line: string): Fields {
    const [, time, level, pid, client, message = ''] = groupsOf(ERROR, line, ERROR_EXAMPLE);
    const record: Fields = { time, level };
    if (pid !== undefined) record.pid = pid;
    const late = client === undefined ? LATE_CLIENT.exec(message) : null;
    if (client !== undefined || late) record.client = client ?? late?.[2];
    record.message = late ? late[1] + message.slice(late[0].length) : message;
    return record;
  }
  return lineParser('apacheError', options, parse, ERROR_TIME);
}

/**
 * A virtual host or a list of proxies at the start shifts the first three fields. This puts them right in the match, and
 * gives what stood before them.
 */
function takeLeading(match: RegExpExecArray): Fields | undefined {
  if (match[2] === '-' && !(match[1] as string).includes(',')) return undefined;
  const words = `${match[1]} ${match[2]} ${match[3]}`.replaceAll(', ', ',').split(' ');
  // Hardly any server asks who the client is, so the field before the user is a dash.
  const dash = words.slice(0, -1).indexOf('-', 1);
  const identity = dash < 0 ? 1 : dash;
  if (words.length < 3) return undefined;
  const before = words.slice(0, identity);
  const client = before.findLast((word) => ADDRESSES.test(word)) ?? (before.at(-1) as string);
  const leading: Fields = {};
  for (const word of before) {
    if (word === '-' || (word === client && !word.includes(','))) continue;
    const name = word.includes(',') || ADDRESSES.test(word) ? 'http_x_forwarded_for' : 'vhost';
    leading[name] = (name in leading ? `${leading[name]} ` : '') + word.replaceAll(',', ', ');
  }
  [match[1], match[2], match[3]] = [
    client.split(',')[0] as string,
    words[identity] as string,
    words.slice(identity + 1).join(' '),
  ];
  return leading;
}

function withRequest(record: Fields, match: RegExpExecArray): Fields {
  const { method, path } = requestOf(match[5] as string);
  record.method = method;
  if (path !== undefined) record.path = path;
  record.code = match[6];
  record.size = match[7];
  if (match[8] !== undefined) {
    record.referer = match[8];
    record.agent = match[9];
  }
  return record;
}

/** A client can send anything, so the path may hold spaces, and the protocol or the path may be missing. */
function requestOf(request: string): { method: string; path: string | undefined } {
  const [first, last] = [request.indexOf(' '), request.lastIndexOf(' ')];
  if (first < 0) return { method: request, path: undefined };
  return { method: request.slice(0, first), path: request.slice(first + 1, last > first ? last : undefined).trim() };
}
