import { UsageError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { parseDuration } from '../../event/duration.js';
import type { TopicPartition } from '../../event/partition.js';
import { parseTime } from '../../event/time.js';

/** An offset, for the partitions that fit. With neither a topic nor a partition, that is all of them. */
interface OffsetChoice extends Partial<TopicPartition> {
  readonly offset: number;
}

/** One end of a range. */
export type Point = { readonly time: number } | { readonly offsets: readonly OffsetChoice[] };

const DATE_AND_TIME = /^(\d{4}-\d\d-\d\d)(?:[Tt ](\d\d:\d\d)(:\d\d(?:[.,]\d+)?)? ?(Z|UTC|[+-][\d:]+)?)?$/i;
const OFFSET = /^(?:(?:([\w.-]+)\/)?(\d{1,9})=)?(\d{1,15})$/;

/** Reads what was given to a flag such as `--from`. A duration counts back from `now`. */
export function parsePoint(flag: string, given: string, now: number): Point {
  const text = given.trim();
  const time = timeIn(text, now);
  if (time !== undefined) return { time };
  const matches = text.split(',').map((part) => OFFSET.exec(part.trim()));
  if (matches.every((match) => match !== null)) {
    const offsets = matches.map(([, topic, partition, offset]) => ({
      topic,
      partition: partition === undefined ? undefined : Number(partition),
      offset: Number(offset),
    }));
    return { offsets };
  }
  throw new UsageError(
    'BAD_OPTION',
    `${flag} is ${describe(given)}. Give a time such as 2026-03-01T10:00, a time ago such as 2h, ` +
      'or offsets such as 1200 or 0=1200,1=900.',
  );
}

/** The offset that some choices give a partition. The most exact one wins. */
export function offsetFor(
  choices: readonly OffsetChoice[],
  where: TopicPartition,
  namedOnly: boolean,
): number | undefined {
  const fitting = choices.filter((choice) => fits(choice, where) && (!namedOnly || choice.topic !== undefined));
  const exactness = ({ topic, partition }: OffsetChoice): number =>
    Number(topic !== undefined) + Number(partition !== undefined);
  return fitting.sort((a, b) => exactness(a) - exactness(b)).at(-1)?.offset;
}

export function fits({ topic, partition }: OffsetChoice, where: TopicPartition): boolean {
  return (topic ?? where.topic) === where.topic && (partition ?? where.partition) === where.partition;
}

function timeIn(text: string, now: number): number | undefined {
  const ago = text === 'now' ? 0 : parseDuration(text.replace(/^-/, ''));
  if (ago !== undefined) return Math.max(0, now - ago);
  const [, day, minute = '00:00', second = ':00', zone = 'Z'] = DATE_AND_TIME.exec(text) ?? [];
  const instant = day === undefined ? undefined : parseTime(`${day}T${minute}${second}${zone.replace(/UTC/i, 'Z')}`);
  return instant && Math.max(0, instant.time);
}
