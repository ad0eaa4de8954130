import { MillraceError } from '../errors.js';
import type { SinkBatch } from '../topology/connector.js';

const VERSION = 1;

/** What an earlier try of a batch has remembered with `keep`. */
export function recall<T>({ memo }: Pick<SinkBatch, 'memo'>, sink: string): T | undefined {
  if (memo === undefined) return undefined;
  const stored = memo.startsWith('{') ? JSON.parse(memo) : {};
  if (stored.sink === sink && stored.version === VERSION) return stored.value;
  const [code, author] =
    stored.sink === sink ? ['NEWER_FORMAT', 'A newer Millrace'] : ['OTHER_SINK', 'Another kind of sink'];
  throw new MillraceError(code, `${author} began this step's batch. Let that one finish it.`);
}

/** Commits what shapes a batch's names and bytes, so that a later try goes by that and not by newer options. */
export function keep(batch: Pick<SinkBatch, 'remember'>, sink: string, value: unknown): Promise<void> {
  return batch.remember(JSON.stringify({ version: VERSION, sink, value }));
}
