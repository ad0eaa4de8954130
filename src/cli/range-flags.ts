import { Option } from 'commander';
import { UsageError } from '../errors.js';
import { parseDuration } from '../event/duration.js';
import { formatMilliseconds } from '../event/time.js';
import type { Request } from '../operate/replay/choose-range.js';
import { type Point, parsePoint } from '../operate/replay/point.js';
import { aDuration, check } from '../options.js';
import { numberOrText } from './flags.js';

export interface RangeFlags {
  readonly from?: string;
  readonly to?: string;
  readonly warmUp?: string | number;
}

export const POINTS = `A point is a time (2026-03-01T10:00, in UTC unless it has a zone), a time ago (2h), or offsets:
1200 for every partition, 0=1200,1=900 by partition, or logs.raw/0=1200.`;

export function rangeOptions(): Option[] {
  return [
    new Option('--from <point>', 'the first input to read (default: the oldest)'),
    new Option('--to <point>', 'the first input not to read (default: the end, as it is now)'),
    new Option('--warm-up <time>', 'read this much earlier input first, and discard its output').argParser(
      numberOrText,
    ),
  ];
}

/** The flags as they were given, or nothing if none was. */
export function spellRange({ from, to, warmUp }: RangeFlags): string {
  const flags = Object.entries({ '--from': from, '--to': to, '--warm-up': warmUp });
  return flags.flatMap((flag) => (flag[1] === undefined ? [] : flag)).join(' ');
}

export function requestOf(flags: RangeFlags): Request {
  const now = Date.now();
  const from = flags.from === undefined ? undefined : parsePoint('--from', flags.from, now);
  const to = flags.to === undefined ? undefined : parsePoint('--to', flags.to, now);
  if (flags.warmUp !== undefined) {
    check('Cannot read the range', '--warm-up', flags.warmUp, aDuration);
    if (!from) throw new UsageError('BAD_OPTION', '--warm-up reads the input before --from. Give that too.');
  }
  if (from && to) refuseBackwards(from, to);
  return { from, to, warmUp: parseDuration(flags.warmUp ?? 0) as number, now };
}

function refuseBackwards(from: Point, to: Point): void {
  if (!('time' in from && 'time' in to) || from.time <= to.time) return;
  const [start, end] = [from, to].map(({ time }) => formatMilliseconds(time));
  throw new UsageError('BAD_OPTION', `--from is ${start}, which is after --to, ${end}. Swap them.`);
}
