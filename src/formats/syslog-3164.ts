import type { Fields } from '../event/event.js';
import { ZONE_ABBREVIATIONS } from '../event/time-format/zone.js';

// RFC 3164 only describes a custom, and devices leave out or add parts at will. A word becomes a header's field only if
// its place and its form both say so. Otherwise it stays in the message.

export const PRIORITY = String.raw`^(?:<(\d{1,3})>)?`;

const DAY = String.raw`[A-Za-z]{3} {1,2}\d\d?`;
const CLOCK = String.raw`\d\d?:\d\d:\d\d(?:\.\d+)?`;
const ISO_TIME = String.raw`\d{4}-\d\d-\d\dT[^ ]*[^ :]`;
const ZONE = String.raw`(?:${ZONE_ABBREVIATIONS.join('|')}|(?:UTC|GMT)?[+-]\d\d:?\d\d)`;
/** A year or a zone after the time of day. A zone that is not known shows by what follows it. */
const SUFFIX = String.raw`(?: (?:(?:19|20)\d\d|${ZONE}|[A-Z]{3,5}(?=: %| 20\d\d ))(?=:?(?:[ %]|$)))`;
const LEVEL = '(?:TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|CRITICAL|FATAL) ';
const HOST = String.raw`(?!${LEVEL})[^\s:[\]{"=,|%<*][^\s[\]{"=,|]*(?<![^:]:)`;
const NAME = String.raw`(?!(?:CEF|LEEF):)[^\s:[{"'=,|<]+`;
const PID = String.raw`\[([^\] ]*)\]`;

/** What syslog daemons write, in one match. */
const USUAL = new RegExp(
  String.raw`${PRIORITY}(${DAY} ${CLOCK}|${ISO_TIME})(?!${SUFFIX}) (?!${LEVEL})([\w.-]+) (${NAME})(?:${PID})?: +`,
);

const START = new RegExp(`${PRIORITY} *`);
/** Cisco's sequence numbers, the host, and a mark for a clock that is not set, come before the time. */
const TIME = new RegExp(
  String.raw`^(?:\d*: ){0,2}(?:([\w.-]+): (?:\d+: )?)?[*.]?` +
    String.raw`((?:\d{4} |(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) )?${DAY} (?:\d{4} )?${CLOCK}${SUFFIX}{0,2}|${ISO_TIME}|` +
    String.raw`\d{4}-\d\d-\d\d ${CLOCK}${SUFFIX}?(?= ${HOST} ${NAME}(?:\[\d+\])?: ))(?:(:) *| +|$)`,
);
/** With no time, Cisco's numbers and its uptime may still come before its tag. */
const BEFORE_MNEMONIC = /^(?:\d*: ){0,2}(?:([A-Za-z][\w.-]*): )?(?:\d[\d:wdhy]*: ){0,2}(?=%[\w-]+-\d-\w+:)/;
const HOST_FIRST = new RegExp(`^(${HOST})(?: : | +|$)`);
/** How a sentence begins. If no tag follows, its first word is not taken for a host. */
const PROSE = /^[A-Z][a-z]+ (?!last message )[a-z\d]/;

const TAG_WITH_PID = new RegExp(String.raw`^(${NAME})\[(\d+)\](?::| |$) *`);
const TAGS = [
  new RegExp(`^(${NAME})(?:${PID})?:(?: +|$)`),
  TAG_WITH_PID,
  // With no space after the colon, it might be a URL, a path or an address.
  new RegExp(String.raw`^(?=[A-Za-z%])(${NAME})(?:${PID})?:(?![/\\\d]|[\dA-Fa-f]*:)`),
  // Only a pid shows that several words are a name.
  /^([A-Z][\w.-]*(?: [\w.()-]+){1,3}|[a-z][\w.-]* [\w.()-]+)\[(\d+)\]: */,
  // sysklogd announces itself with its version.
  /^([a-z]+d) (?=\d+\.\d[\w.#-]*: )/,
];

/** Undefined if the line has no header, unless a priority shows that it is syslog all the same. */
export function parse3164(line: string, hadPriority: boolean): Fields | undefined {
  const match = USUAL.exec(line);
  if (!match) return parseUnusual(line, hadPriority);
  return withMessage(headOf(match[1], match[2], match[3], match[4]), match[5], line.slice(match[0].length));
}

export function headOf(pri: string | undefined, time = '', host = '', ident = ''): Fields {
  return pri === undefined ? { time, host, ident } : { pri: Number(pri), time, host, ident };
}

function parseUnusual(line: string, hadPriority: boolean): Fields | undefined {
  let rest = line;
  function take(pattern: RegExp | undefined): (string | undefined)[] {
    const match = pattern?.exec(rest);
    rest = rest.slice(match?.[0].length);
    return match ?? [];
  }
  const [, pri] = take(START);
  const [, origin, time, colon] = take(TIME);
  if (time === undefined && pri === undefined && !hadPriority) return undefined;
  const [mnemonic, named] = time === undefined ? take(BEFORE_MNEMONIC) : [];
  const mayHaveHost = time !== undefined && origin === undefined && colon === undefined;
  const host = origin ?? named ?? (mayHaveHost && startsWithHost(rest) ? take(HOST_FIRST)[1] : undefined);
  // With no header before it, "Error: " is as likely the start of a message.
  const [, ident, pid] = take(time === undefined && mnemonic === undefined ? TAG_WITH_PID : tagOf(rest));
  return withMessage(headOf(pri, time, host, ident), pid, rest.trimStart());
}

function startsWithHost(text: string): boolean {
  const match = HOST_FIRST.exec(text);
  if (!match) return false;
  // Of the words with a colon in them, only an IPv6 address is a host.
  if (match[1]?.includes(':')) return /^[\da-f]*:[\da-f]*:[\w:.%]*$/i.test(match[1]);
  return !PROSE.test(text) || tagOf(text.slice(match[0].length)) !== undefined;
}

function tagOf(text: string): RegExp | undefined {
  return TAGS.find((pattern) => pattern.test(text));
}

function withMessage(record: Fields, pid: string | undefined, message: string): Fields {
  if (pid !== undefined) record.pid = pid;
  record.message = message.trimEnd();
  return record;
}
