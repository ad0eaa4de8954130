import { sharedController } from '../../async/abort.js';
import { MillraceError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import type { Source, SourceContext, SourceRecord } from '../../topology/connector.js';
import { Retrier, type RetryContext } from './retry.js';

const MAX_VALUE_BYTES = 4 * 1024 * 1024;
const KEPT_OF_LONG_VALUE = 64 * 1024;
/** One commit takes no more calls once it holds this much, so that none runs into a transaction's timeout. */
const COMMIT_BYTES = 8 * 1024 * 1024;

export type Positions = Map<string, string | undefined>;

/** Where a source's records and positions go. It waits out an outage, so a failure is final. */
export interface SourceStore {
  positions(): Promise<ReadonlyMap<string, string>>;
  /** One call is under way at a time. */
  store(records: readonly (readonly SourceRecord[])[], positions: Positions): Promise<void>;
}

interface Group {
  readonly records: (readonly SourceRecord[])[];
  readonly positions: Positions;
  bytes: number;
  stored: Promise<void>;
}

/** Runs a source until it ends or the signal aborts. If it rejects, it starts again from what is committed. */
export async function collectFrom(
  step: string,
  source: Source<unknown>,
  sourceStore: SourceStore,
  { meters, ...settings }: Pick<SourceContext, 'untilEnd' | 'scope' | 'table'> & RetryContext,
): Promise<void> {
  const stopping = sharedController();
  const stop = (): void => stopping.abort();
  let last: Promise<void> = Promise.resolve();
  let gathering: Group | undefined;

  // Calls that come while a commit is under way share the next one. After a failure, every later one fails too.
  function nextGroup(): Group {
    const group: Group = { records: [], positions: new Map(), bytes: 0, stored: last };
    group.stored = last.then(() => {
      if (gathering === group) gathering = undefined;
      return sourceStore.store(group.records, group.positions);
    });
    last = group.stored;
    last.catch(stop);
    return group;
  }

  const commit: SourceContext['commit'] = (records, positions = {}) => {
    if (!gathering || gathering.bytes > COMMIT_BYTES) gathering = nextGroup();
    let longest = 0;
    for (const { value } of records) {
      gathering.bytes += value.length;
      longest = Math.max(longest, value.length);
    }
    gathering.records.push(3 * longest > MAX_VALUE_BYTES ? records.map(withinLimit) : records);
    for (const [name, position] of Object.entries(positions)) gathering.positions.set(name, position);
    return gathering.stored;
  };

  const { signal } = stopping;
  const context = { ...settings, step, signal, commit, positions: () => last.then(() => sourceStore.positions()) };
  settings.signal.addEventListener('abort', stop);
  try {
    if (!settings.signal.aborted)
      await new Retrier(step, { log: settings.log, signal, meters }, true).run(
        () => source.run(context),
        (error) => error instanceof MillraceError,
      );
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    settings.signal.removeEventListener('abort', stop);
  }
  await last.catch((error: unknown) => (error === settings.signal.reason ? undefined : Promise.reject(error)));
}

function withinLimit(record: SourceRecord): SourceRecord {
  const bytes = Buffer.byteLength(record.value);
  if (bytes <= MAX_VALUE_BYTES) return record;
  const fault = `The record has ${counted(bytes, 'byte')}, and the limit is 4 MiB, so only its start is here. Split it at its source.`;
  return { ...record, value: record.value.slice(0, KEPT_OF_LONG_VALUE), fault };
}
