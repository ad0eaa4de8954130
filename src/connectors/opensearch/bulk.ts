import { MillraceError } from '../../errors.js';
import type { Answer } from '../http/answer.js';

/** What the bulk API says of one document. */
export interface Item {
  readonly status: number;
  readonly error?: Cause & { readonly header?: { readonly processor_type?: unknown } };
}

interface Cause {
  readonly type?: string;
  readonly reason?: string;
  readonly caused_by?: Cause;
}

export type Action = 'create' | 'index';

/** What to do about a document. A data stream takes only `create`. */
export type Verdict = 'written' | 'refused' | 'wait' | 'needs-create';

/** Leaves out of the answer what is not needed. */
export const FILTER_PATH = 'items.*.status,items.*.error';

/** Not every 400 is the document's fault. These are the index's, the cluster's or the options'. */
const OTHERS_TYPE = /^(?:index_closed|validation|cluster_block|illegal_state|routing_missing)_exception$/;
const OTHERS_REASON =
  /^(?:Validation Failed|pipeline with id|no write index|alias \[.*\] has more than one|Document ID is not supported)/i;

/** The items of a bulk's answer, in the order sent. */
export function itemsIn(answer: Answer, count: number): Item[] {
  let items: Item[] = [];
  try {
    items = JSON.parse(answer.text).items.map((item: object) => Object.values(item)[0]);
  } catch {}
  if (items.length === count && items.every((item) => Number.isInteger(item?.status))) return items;
  throw new MillraceError('BAD_ANSWER', `${answer.describe()} That is no answer to this bulk. Check the URL.`);
}

/** A conflict under `create` means that an earlier try got through. */
export function verdictOn({ status, error }: Item, action: Action): Verdict {
  if (status < 300 || (status === 409 && action === 'create')) return 'written';
  if (error?.header?.processor_type && status !== 429) return 'refused';
  if (status !== 400) return 'wait';
  const { type = '', reason = '' } = error ?? {};
  if (action === 'index' && /^only write ops with an op_type of create/.test(reason)) return 'needs-create';
  return OTHERS_TYPE.test(type) || OTHERS_REASON.test(reason) ? 'wait' : 'refused';
}

/** An error and its causes in one line. */
export function wordsOf(cause: Cause | undefined): string {
  if (!cause) return '';
  return [cause.type, cause.reason, wordsOf(cause.caused_by)].filter(Boolean).join(': ');
}

/** The error of a request that failed as a whole, if the answer has one. */
export function errorIn({ text }: Answer): string {
  try {
    return wordsOf(JSON.parse(text).error) || text;
  } catch {
    return text;
  }
}
