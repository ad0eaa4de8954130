import type { Fault } from './api.js';
import { partitioningOf, type Target } from './targets.js';

// BigQuery gives the reason "invalid" to faults of rows and of tables alike, so only its words tell them apart.

/**
 * Why a whole request or job failed: for some of its `rows`, for the `partition` that all of them ask for, or for nothing
 * that rows can help, which counts as the `table`. If it is `unclear`, a row is blamed only once the table has taken others.
 */
export type Blame = 'rows' | 'partition' | 'table' | 'unclear';

const anyOf = (...patterns: RegExp[]): RegExp => new RegExp(patterns.map(({ source }) => source).join('|'), 'i');

const OF_ROWS = anyOf(
  /error while reading data|row starting at|json (?:table|parsing|processing)|rows belong to different partitions/,
  /\b(?:payload|request|row) size\b|\b(?:request|payload|entity|row|message) (?:is )?too (?:large|big|deep)|too many rows/,
  /invalid json payload|\brows\[\d+\]|\bvalue \S+ for (?:field|partition column)|could not (?:parse|convert)/,
  /invalid (?:(?:big)?numeric|timestamp|date|datetime|time|geography) (?:value|string)/,
);
const OF_TABLE = /\b(?:tables?|schema|dataset|project|view|partition\w*|decorator|cluster\w*|location|billing|kms)\b/i;

/** Whether the reason says that the input is wrong, as opposed to the service, a quota or a right. */
export const isBadInput = ({ reason = '' }: Fault): boolean => /^(?:invalid|badRequest|$)|TooLarge$/i.test(reason);

export function blameFor(fault: Fault, { dataset, table, suffix, decorator }: Target): Blame {
  // A table's name may hold any of the words.
  const words = (fault.message ?? '').replaceAll(`${dataset}.${table}${suffix}`, 'table').replace(/\s+/g, ' ');
  if (/too many partitions produced/i.test(words)) return 'rows';
  if (!isBadInput(fault)) return 'table';
  if (OF_ROWS.test(words)) return 'rows';
  if (decorator !== '') {
    const isOutside = /outside the allowed bounds/i.test(words);
    // A table that takes no day at all is partitioned in another way.
    if (isOutside && !/within 0 days/i.test(words)) return 'partition';
    if (!partitioningOf(decorator) && (isOutside || /invalid .*partition/i.test(words))) return 'partition';
  }
  return OF_TABLE.test(words) ? 'table' : 'unclear';
}
