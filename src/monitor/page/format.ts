const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

export const whole = (count: number): string => Math.round(count).toLocaleString('en-US');

export const compact = (count: number): string => COMPACT.format(count < 10 ? Math.round(count * 10) / 10 : count);

export const perSecond = (rate: number): string => `${compact(rate)}/s`;

export const counted = (count: number, noun: string): string => `${whole(count)} ${noun}${count === 1 ? '' : 's'}`;

export const timeOfDay = (time: number): string => new Date(time).toLocaleTimeString('en-GB');

export function duration(seconds: number): string {
  if (seconds === 0) return '0 s';
  if (seconds < 1) return `${Math.ceil(seconds * 1000)} ms`;
  if (seconds < 120) return `${compact(seconds)} s`;
  if (seconds < 7200) return `${whole(seconds / 60)} min`;
  return seconds < 172_800 ? `${compact(seconds / 3600)} h` : `${whole(seconds / 86_400)} days`;
}

export function size(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  const amount = bytes / 1024 ** power;
  return `${amount < 10 ? compact(amount) : whole(amount)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

/** Tasks, each as `topic/partition`, by topic: its name, and its partitions in ranges. */
export function byTopic(tasks: readonly string[]): [topic: string, partitions: string][] {
  const partitions = new Map<string, number[]>();
  for (const task of tasks.toSorted()) {
    const [topic = '', partition] = task.split('/');
    partitions.set(topic, [...(partitions.get(topic) ?? []), Number(partition)]);
  }
  return [...partitions].map(([topic, numbers]) => [topic, ranges(numbers)]);
}

/** Such as "0–3, 7". */
function ranges(numbers: readonly number[]): string {
  const all = new Set(numbers);
  const starts = [...all].filter((number) => !all.has(number - 1)).sort((a, b) => a - b);
  return starts
    .map((start) => {
      let end = start;
      while (all.has(end + 1)) end++;
      return end > start ? `${start}–${end}` : `${start}`;
    })
    .join(', ');
}
