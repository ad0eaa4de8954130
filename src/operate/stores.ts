import { readStored, type StoredKey } from '../engine/state/read-keys.js';
import { StepRows } from '../engine/state/rows.js';
import { UsageError } from '../errors.js';
import { ASK_WITHIN, askPeer, urlOf } from '../monitor/queries/peer.js';
import { didYouMean } from '../options.js';
import { describeGroup } from '../runners/cluster/assignment/describe.js';
import { readShape } from '../runners/cluster/shape-log.js';
import type { Part } from '../topology/shape.js';
import { type Application, allTopics, changelogsOf } from './application.js';
import { compacted, lastRecordOf, logsOf, type TaskLog } from './changelogs.js';

// State is read from the changelogs, so it is what has been committed, and the members notice nothing.

interface StoreSummary {
  readonly step: string;
  readonly operator: string | undefined;
  readonly openKeys: number;
  /** Those that hold any, with their counts. */
  readonly tasks: Readonly<Record<string, number>>;
}

interface StoreEntry extends StoredKey {
  readonly task: string;
  readonly key: string;
}

export async function listStores(app: Application): Promise<StoreSummary[]> {
  const counts: (readonly [task: string, storedAs: string, count: number])[] = [];
  const { parts, logs } = await storesOf(app);
  for await (const log of logs)
    for (const pair of (await lastRecordOf(log))?.openKeys ?? []) counts.push([log.task, ...pair]);
  return parts.map(({ name, storedAs, layout }) => {
    const own = counts.filter(([, step]) => step === storedAs).map(([task, , count]) => [task, count] as const);
    const openKeys = own.reduce((sum, [, count]) => sum + count, 0);
    return { step: name, operator: layout?.operator, openKeys, tasks: Object.fromEntries(own) };
  });
}

/** Task by task, in the order of their keys. */
export async function* readEntries(
  app: Application,
  step: string,
  key: string | undefined,
): AsyncGenerator<StoreEntry> {
  const { parts, logs } = await storesOf(app);
  const part = parts.find(({ name }) => name === step);
  if (!part) {
    const names = parts.map(({ name }) => name);
    const known = names.length > 0 ? `Its stores are ${names.join(', ')}.` : 'It has none.';
    throw new UsageError('UNKNOWN_STEP', `"${app.id}" has no store "${step}".${didYouMean(step, names)} ${known}`);
  }
  const names = new StepRows(part.storedAs);
  const isWanted = (row: string): boolean =>
    key === undefined
      ? row.startsWith(`${part.storedAs}/`)
      : row === names.state(key) || row.startsWith(names.items(key)[0]);

  for await (const log of logs) {
    if (!(await lastRecordOf(log))?.openKeys.some(([name]) => name === part.storedAs)) continue;
    for await (const { store, rows } of compacted(log, isWanted, names.states)) {
      for (const [row, text] of rows) {
        const found = names.keyOfState(row);
        yield { task: log.task, key: found, ...(await readStored(store, names, found, text)) };
      }
    }
  }
}

/** The same for one key, from the members that hold it. Undefined unless all of those answer. */
export async function askForEntries(
  { id, cluster }: Application,
  step: string,
  key: string,
  token: string | undefined,
): Promise<StoreEntry[] | undefined> {
  const { members } = await describeGroup(cluster, id).catch(() => ({ members: [] }));
  const urls = new Set(members.flatMap((member) => urlOf(member)?.href ?? []));
  const asked = [...urls].map((url) => askPeer(new URL(url), id, { step, key, stored: true }, token, ASK_WITHIN));
  const readings = (await Promise.allSettled(asked)).flatMap((each) => (each.status === 'fulfilled' ? each.value : []));
  const found = new Map(readings.flatMap(({ tasks }) => tasks.map(({ task, entries }) => [task, entries] as const)));
  const wanted = readings.find((each) => each.wanted)?.wanted;
  // A global table is no store, and has no task.
  if (!wanted?.every((task) => found.has(task) && task !== step)) return undefined;
  return wanted.flatMap((task) => found.get(task)?.map(({ value }) => ({ task, key, ...(value as StoredKey) })) ?? []);
}

async function storesOf(app: Application): Promise<{ parts: Part[]; logs: AsyncGenerator<TaskLog> }> {
  const shape = await readShape(app.cluster, app.id, app.signal);
  const changelogs = changelogsOf(app.id, shape, await allTopics(app));
  return { parts: shape.parts.filter(({ kind }) => kind === 'state'), logs: logsOf(app, changelogs) };
}
