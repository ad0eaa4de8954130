import { DEFAULT_LIMIT, type StateQuery, type TaskReading } from '../../engine/state/state-reader.js';
import { MillraceError, UsageError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { keyText } from '../../event/key.js';
import { toInstant } from '../../event/time.js';
import { aBoolean, aString, check, checkOptions, didYouMean, required, rule, wholeNumber } from '../../options.js';
import type { Step, Topology } from '../../topology/graph.js';
import type { Gatherer } from './gather.js';

/** The options of a query for one key's state. */
export interface QueryOptions {
  /** Lets a standby answer if the owner cannot. The answer then has an `age`. */
  readonly stale?: boolean;
  /** For a step with windows: only those that start from this time on. */
  readonly since?: number | Date | string;
  /** For a step with windows: only those that start by this time. */
  readonly until?: number | Date | string;
  /** Asks only this task, as `topic/partition`. It is for a step that keeps a key apart in each partition. */
  readonly task?: string;
}

/** The options of a query for a range of keys. */
export interface RangeOptions extends QueryOptions {
  /** The first key. Keys are compared as text. */
  readonly from?: string;
  /** The last key. */
  readonly to?: string;
  /** The `next` of the page before. */
  readonly after?: string;
  /** The most keys in the page, up to 1,000. The default is 100. */
  readonly limit?: number;
}

/** A key with its committed value. */
export interface StateEntry<Value> {
  readonly key: string;
  readonly value: Value;
  /** Set if a standby has answered: by how many milliseconds the value may be behind. */
  readonly age?: number;
}

/** One page of the answer to a query for a range of keys. */
export interface StatePage<Value> {
  /** In the order of their keys, each with the task that holds it. */
  readonly entries: readonly (StateEntry<Value> & { readonly task: string })[];
  /** Set if there may be more, even when this page is short. Give it as `after`. */
  readonly next?: string;
  /** Set if a standby has answered for any task: the largest age among those. */
  readonly age?: number;
}

/** The committed state of one step, on whichever members hold it. A call rejects with `UNAVAILABLE` if one cannot be asked. */
export interface StateStore<Value = unknown> {
  /** Gives undefined if the key has no value. A key of several fields is a list. */
  get(
    key: string | number | readonly (string | number)[],
    options?: QueryOptions,
  ): Promise<StateEntry<Value> | undefined>;
  range(options?: RangeOptions): Promise<StatePage<Value>>;
}

const MAX_LIMIT = 1000;
const SUBJECT = 'Cannot query';

const aTime = rule('RFC 3339 text, a Date, or milliseconds since 1970', (time) => toInstant(time) !== undefined);
const WHERE = { stale: aBoolean, task: aString };
const RANGE = { from: aString, to: aString, after: aString, limit: wholeNumber(1, MAX_LIMIT) };
const WINDOWS = { since: aTime, until: aTime };

/** Refuses a query that no member could answer. */
export function checkQuery(topology: Topology, query: StateQuery): Step {
  checkOptions(SUBJECT, query, { step: required(aString), key: aString, stored: aBoolean, ...WHERE, ...RANGE });
  const hasState = (step: Step): boolean => step.kind === 'keyed' || (step.kind === 'source' && !!step.table?.global);
  const step = topology.steps.find(({ name }) => name === query.step);
  if (!step || !hasState(step)) {
    const names = topology.steps.filter(hasState).map(({ name }) => name);
    const known = names.length > 0 ? `The steps with state are ${names.join(', ')}.` : 'No step has state.';
    const fault = step
      ? `Step "${step.name}" keeps no state. To query a table's rows, pipe it through latest().`
      : `"${topology.id}" has no step ${describe(query.step)}.${didYouMean(query.step, names)}`;
    throw new UsageError('UNKNOWN_STEP', `${fault} ${known}`);
  }
  if (step.kind === 'source' && query.key === undefined)
    throw new UsageError('BAD_OPTION', `${SUBJECT}: a global table is in no order, so it has no ranges. Give a key.`);
  return step;
}

/** Gives a page. One key is a range of one. */
export async function readPage(
  gatherer: Gatherer,
  { since, until, ...query }: StateQuery & QueryOptions,
): Promise<StatePage<unknown>> {
  const step = checkQuery(gatherer.source.topology, query);
  checkOptions(SUBJECT, { since, until }, WINDOWS);
  const hasWindows = step.kind === 'keyed' && (step.layout.window ?? 'none') !== 'none';
  if (!hasWindows && (since ?? until) !== undefined)
    throw new UsageError(
      'BAD_OPTION',
      `${SUBJECT}: step "${step.name}" has no windows. Leave "since" and "until" out.`,
    );
  const page = merged(await gatherer.gather(query), query.limit ?? DEFAULT_LIMIT);
  if ((since ?? until) === undefined) return page;
  const [first, last] = [toInstant(since)?.time ?? -Infinity, toInstant(until)?.time ?? Infinity];
  const entries = page.entries.flatMap((entry) => {
    const value = (entry.value as { window: { start: string } }[]).filter(
      ({ window }) => Date.parse(window.start) >= first && Date.parse(window.start) <= last,
    );
    return value.length > 0 ? { ...entry, value } : [];
  });
  return { ...page, entries };
}

/** The only entry of a page that was read for one key. */
export function entryOf({ entries }: StatePage<unknown>): StateEntry<unknown> | undefined {
  const [first, second] = entries;
  if (!first) return undefined;
  if (!second) return { key: first.key, value: first.value, ...aged(first.age) };
  throw new MillraceError(
    'SEVERAL_TASKS',
    `The key is open in the tasks ${entries.map(({ task }) => task).join(', ')}, since its step does not repartition. ` +
      'Name one as "task".',
  );
}

export function stateStoreOf<Value>(
  step: string,
  read: (query: StateQuery & QueryOptions) => Promise<StatePage<unknown>>,
): StateStore<Value> {
  return {
    async get(given, options = {}) {
      checkOptions(SUBJECT, options, { ...WHERE, ...WINDOWS });
      check(
        SUBJECT,
        'the key',
        given,
        rule('given', (key) => key !== undefined && key !== null),
      );
      const key = Array.isArray(given) ? JSON.stringify(given.map(keyText)) : keyText(given);
      return entryOf(await read({ ...options, step, key })) as StateEntry<Value> | undefined;
    },
    async range(options = {}) {
      checkOptions(SUBJECT, options, { ...WHERE, ...RANGE, ...WINDOWS });
      return (await read({ ...options, step })) as StatePage<Value>;
    },
  };
}

/** A page ends where the first task stopped looking, and never between the entries of one key. */
function merged(readings: readonly TaskReading[], limit: number): StatePage<unknown> {
  const byText = (a: string, b: string): number => (a < b ? -1 : Number(a > b));
  const all = readings
    .flatMap(({ task, entries, age }) => entries.map((entry) => ({ ...entry, task, ...aged(age) })))
    .sort((a, b) => byText(a.key, b.key) || byText(a.task, b.task));
  const lastOfFull = all.at(-1)?.key === all[limit - 1]?.key ? undefined : all[limit - 1]?.key;
  const [next] = [lastOfFull, ...readings.map(({ upTo }) => upTo)].filter((key) => key !== undefined).sort(byText);
  const ages = readings.flatMap(({ age }) => age ?? []);
  return {
    entries: next === undefined ? all : all.filter(({ key }) => key <= next),
    ...(next !== undefined && { next }),
    ...aged(ages.length > 0 ? Math.max(...ages) : undefined),
  };
}

function aged(age: number | undefined): { age?: number } {
  return age === undefined ? {} : { age };
}
