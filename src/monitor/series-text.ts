import type { SeriesFigures } from '../engine/series.js';
import { groupBy } from '../event/group-by.js';
import type { Topology } from '../topology/graph.js';
import { type Family, familiesOf } from '../topology/metrics-step.js';

// prom-client tells series apart by their labels joined with ":" and ",", which the text of a record can hold too.

/** The series of a topology's `metrics` steps, in Prometheus's text format. */
export function seriesText({ steps }: Topology, figures: readonly SeriesFigures[]): string {
  const byMetric = groupBy(figures, ({ metric }) => metric);
  const lines = familiesOf(steps).flatMap((family) => [
    `# HELP ${family.name} ${family.help.replaceAll('\\', '\\\\').replaceAll('\n', '\\n')}`,
    `# TYPE ${family.name} ${family.type}`,
    ...(byMetric.get(family.name) ?? []).flatMap((series) => linesOf(family, series)),
  ]);
  return lines.map((line) => `${line}\n`).join('');
}

function linesOf(family: Family, { labels, value, counts, worker }: SeriesFigures): string[] {
  const pairs = labels?.map((text, n) => `${family.labels[n]}="${escaped(text)}"`) ?? ['millrace_overflow="true"'];
  if (worker !== undefined) pairs.push(`millrace_worker="${worker}"`);
  const line = (suffix: string, figure: number, all = pairs): string =>
    `${family.name}${suffix}${all.length > 0 ? `{${all.join(',')}}` : ''} ${numberText(figure)}`;
  if (family.type !== 'histogram') return [line('', value)];
  let total = 0;
  const buckets = counts.map((count, n) => {
    total += count;
    return line('_bucket', total, [...pairs, `le="${numberText(family.bounds[n] ?? Infinity)}"`]);
  });
  return [...buckets, line('_sum', value), line('_count', total)];
}

function escaped(text: string): string {
  return text.replace(/["\\\n]/g, (sign) => (sign === '\n' ? '\\n' : `\\${sign}`));
}

function numberText(value: number): string {
  return value === Infinity ? '+Inf' : value === -Infinity ? '-Inf' : String(value);
}
