import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { type FieldPath, fieldPath } from '../../event/field.js';
import { stateless } from '../../options.js';
import type { ConcatOptions, DockerFormat } from './options.js';

/** What a line is to its stream's buffer. */
interface Role {
  /** It closes the open entry without being part of it. */
  readonly breaks: boolean;
  /** It is the last line of its entry. */
  readonly ends: boolean;
}

/** One way to tell where entries begin and end. */
interface Mode {
  readonly separator: string;
  /** The fields that only serve the joining. */
  readonly markers: readonly string[];
  /** Whether the record takes part at all. Others pass an open buffer by. */
  concerns(record: unknown): boolean;
  /** `held` is the number of lines in the buffer. */
  roleOf(line: unknown, record: unknown, held: number): Role;
  /** Whether an entry is whole, by its joined text. */
  readonly until?: RegExp;
  /** Keeps the pieces of one stream in several buffers. */
  bufferOf?(record: unknown): unknown;
  /** Sorts pieces that may arrive out of order. */
  ordinalOf?(record: unknown): number;
  /** The joined record takes this marker from the last piece, and not from the first. */
  readonly flag?: FieldPath;
}

const CONTINUES: Role = { breaks: false, ends: false };
const ENDS: Role = { breaks: false, ends: true };
const STANDS_ALONE: Role = { breaks: true, ends: true };

export function modeOf<R>(options: ConcatOptions<R>): Mode {
  const { lines, until, partial, docker, cri } = options;
  if (lines) return byCount(lines);
  if (until) return { ...byCount(Infinity), until: stateless(until) };
  if (partial) return byFlag(partial.field, partial.value);
  if (docker) return byDockerMetadata(docker);
  if (cri) return byCriTag(cri === true ? {} : cri);
  return byPatterns(options);
}

export function notText(line: unknown): MillraceError {
  return new MillraceError('NOT_TEXT', `The line to join is ${describe(line)}. Turn it into text in an earlier step.`);
}

function byCount(count: number): Mode {
  return {
    separator: '\n',
    markers: [],
    concerns: () => true,
    roleOf: (_line, _record, held) => (held + 1 >= count ? ENDS : CONTINUES),
  };
}

function byPatterns(options: Pick<ConcatOptions, 'startsWith' | 'endsWith' | 'continuesWith'>): Mode {
  const given = [options.startsWith, options.endsWith, options.continuesWith];
  const [start, end, continuation] = given.map((pattern) => pattern && stateless(pattern));
  return {
    separator: '\n',
    markers: [],
    concerns: () => true,
    roleOf(line: unknown, _record: unknown, held: number): Role {
      if (typeof line !== 'string' && line !== null) throw notText(line);
      const matches = (pattern: RegExp | undefined): boolean => line !== null && pattern?.test(line) === true;
      if (matches(start)) return { breaks: true, ends: matches(end) };
      if (matches(end)) return ENDS;
      if (held === 0) return start ? STANDS_ALONE : CONTINUES;
      return !continuation || matches(continuation) ? CONTINUES : STANDS_ALONE;
    },
  };
}

function byFlag(field: string, partial: unknown): Mode {
  const flag = fieldPath(field);
  return {
    separator: '\n',
    markers: [field],
    flag,
    concerns: (record) => flag.get(record) !== undefined,
    roleOf: (_line, record) => (flag.get(record) === partial ? CONTINUES : ENDS),
  };
}

const DOCKER_FIELDS: Record<DockerFormat, (part: string) => string> = {
  fluentd: (part) => `partial_${part}`,
  journald: (part) => `CONTAINER_PARTIAL_${part.toUpperCase()}`,
  'journald-lowercase': (part) => `container_partial_${part}`,
};

function byDockerMetadata(format: DockerFormat): Mode {
  const named = (part: string): FieldPath => fieldPath(DOCKER_FIELDS[format](part));
  const [message, id, ordinal, last] = [named('message'), named('id'), named('ordinal'), named('last')];
  // The journald driver leaves the "message" flag off the last piece.
  const sign = format === 'fluentd' ? message : id;
  return {
    separator: '',
    markers: ['message', 'id', 'ordinal', 'last'].map(DOCKER_FIELDS[format]),
    concerns: (record) => sign.get(record) !== undefined,
    roleOf: (_line, record) => (String(last.get(record)) === 'true' ? ENDS : CONTINUES),
    bufferOf: id.get,
    ordinalOf: (record) => Number(ordinal.get(record)) || 0,
  };
}

function byCriTag({ tag = 'logtag', stream = 'stream' }: { tag?: string; stream?: string }): Mode {
  const flag = fieldPath(tag);
  return {
    separator: '',
    markers: [tag, stream],
    flag,
    concerns: (record) => flag.get(record) !== undefined,
    // A log tag is a list with colons between its items. The first is F for full or P for partial.
    roleOf: (_line, record) => (/^F(?::|$)/.test(String(flag.get(record))) ? ENDS : CONTINUES),
    // The runtime splits stdout and stderr separately.
    bufferOf: fieldPath(stream).get,
  };
}
