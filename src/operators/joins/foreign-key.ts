import { type Event, NO_HEADERS } from '../../event/event.js';
import { checkedKey } from '../../event/key.js';
import { groupingText, keyed } from '../../topology/keyed.js';
import type { KeyContext, KeyedLogic, NoSides } from '../../topology/keyed-logic.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { transform } from '../../topology/transform.js';
import { type GroupBy, groupKey } from '../group-key.js';
import { asTable } from '../tables/rows.js';
import type { Joined } from './sides.js';

// A change of a left row goes through three steps. The first, by the row's key, knows which right row it named before.
// The second, by the foreign key, has that right row and the keys of all that name it. The third, by the left key again,
// has the joined row. Two tasks of the second can answer for one row in one millisecond, so each change has a version.

/** The first step's clock, and a count within that millisecond. */
type Version = readonly [time: number, count: number];

/** With no foreign key, the row has just been deleted. */
interface Reference {
  readonly version: Version;
  readonly foreignKey?: string;
}

/** A left row as it now is, or null once it no longer names this right row. */
interface LeftChange {
  readonly foreignKey: string;
  readonly key: string;
  readonly version: Version;
  readonly left: unknown;
  /** Set on both halves of a move to another right row. */
  readonly moves?: true;
}

interface RightChange {
  readonly foreignKey: string;
  readonly key?: undefined;
  readonly right: unknown;
}

interface RightRow {
  readonly right: unknown;
  /** While its left rows are being told: the last place that has been, and the time of the change. */
  readonly told?: { readonly at: number; readonly time: number };
}

/** With no version, only the right row has changed. */
interface Answer extends Omit<LeftChange, 'version' | 'left'>, Partial<Pick<LeftChange, 'version' | 'left'>> {
  readonly right: unknown;
}

interface JoinedRow extends Joined<unknown, unknown> {
  readonly foreignKey: string;
  readonly version: Version;
  /** The moves of which only one half has come. Until the other has, a deleted row must be remembered. */
  readonly moves: readonly string[];
}

interface Settings {
  readonly name: string;
  readonly by: GroupBy<unknown>;
  readonly keepsLeft: boolean;
  readonly repartition: boolean;
}

/** A right row's change goes to so many left rows in one call. The task may commit between calls. */
const ROWS_PER_CALL = 32;

export function foreignKeyJoin(other: Stream<unknown>, settings: Settings): Operator<unknown, unknown> {
  const { name, by, keepsLeft, repartition } = settings;
  const layout = { operator: 'joinTables by a foreign key', by: groupingText(by) };
  const lefts = keyed({ name: `${name}.left`, layout, repartition, ...references(by) });
  const asChange = (right: unknown, { key }: Event<unknown>): { record: RightChange } => ({
    record: { foreignKey: checkedKey(key), right },
  });
  const rights = transform('joinTables', asChange, { name: `${name}.right` });
  const answers = keyed({
    name: `${name}.subscriptions`,
    layout,
    by: 'foreignKey',
    repartition: true,
    ...subscriptions,
  });
  const joined = keyed({ name, layout, by: 'key', repartition: true, ...joinedRows(keepsLeft) });
  return (input) => input.pipe(lefts).merge(other.pipe(rights)).pipe(answers).pipe(asTable(joined));
}

function references(by: GroupBy<unknown>): KeyedLogic<unknown, Reference, LeftChange> {
  const keyOf = groupKey(by);
  return {
    objectReuse: true,
    onEvent(left, event, context): void {
      const { key, now, state } = context;
      const old = state?.foreignKey;
      if (left === null && old === undefined) return void context.drop();
      const version: Version = state && state.version[0] >= now ? [state.version[0], state.version[1] + 1] : [now, 0];
      // A row with no foreign key takes the same way, under one that no right row has.
      const foreignKey = left === null ? undefined : checkedKey(keyOf(left, event) ?? `\0${placeOf(key)}`);
      const moves = old !== undefined && foreignKey !== undefined && old !== foreignKey ? { moves: true as const } : {};
      if (old !== undefined && old !== foreignKey)
        context.emit({ foreignKey: old, key, version, left: null, ...moves });
      if (foreignKey !== undefined) context.emit({ foreignKey, key, version, left, ...moves });
      context.set({ version, foreignKey });
      // A row that is made again within the millisecond must count on from its deletion.
      if (left === null) context.setTimer(version[0] + 1);
      else context.clearTimer();
    },
    onTimer: (context) => context.clear(),
  };
}

/** Its items are the keys of the left rows, each at its hash. */
const subscriptions: KeyedLogic<LeftChange | RightChange, RightRow | undefined, Answer, NoSides, string> = {
  objectReuse: true,
  onEvent(change, event, context): void {
    if (change.key === undefined) {
      tellLeftRows(context, change.right, -Infinity, event.time);
      return;
    }
    const { items, state } = context;
    const at = placeOf(change.key);
    const item = items.between(at, at).find(({ value }) => value === change.key);
    if (change.left !== null && !item) items.add(change.key, at);
    else if (change.left === null && item) items.remove(item);
    context.emit({ ...change, right: change.left === null ? null : (state?.right ?? null) });
  },
  onTimer(context): void {
    const { right, told } = context.state as Required<RightRow>;
    tellLeftRows(context, right, told.at, told.time);
  },
  onQuery: ({ state }) => state?.right ?? undefined,
};

function tellLeftRows(
  context: KeyContext<RightRow | undefined, Answer, NoSides, string>,
  right: unknown,
  after: number,
  time: number,
): void {
  const { items, key: foreignKey } = context;
  let at = after;
  for (let n = 0; n < ROWS_PER_CALL; n++) at = items.after(at)?.at ?? at;
  for (const item of items.between(after + 1, at))
    context.emit({ foreignKey, key: item.value, right }, { time, headers: NO_HEADERS });
  if (items.after(at)) {
    context.set({ right, told: { at, time } });
    context.callAgain();
  } else context.set(right === null ? undefined : { right });
}

function joinedRows(keepsLeft: boolean): KeyedLogic<Answer, JoinedRow, Joined<unknown, unknown> | null> {
  const resultOf = (row: JoinedRow | undefined): Joined<unknown, unknown> | undefined =>
    row && row.left !== null && (keepsLeft || row.right !== null) ? { left: row.left, right: row.right } : undefined;
  return {
    onEvent(answer, _event, context): void {
      const before = context.state;
      const after = answered(before, answer);
      const moves = toggled(before?.moves ?? [], answer);
      const row = after ?? before ?? { foreignKey: '', version: [-Infinity, 0], left: null, right: null };
      if (row.left === null && moves.length === 0) context.clear();
      else context.set({ ...row, moves });
      const result = after && resultOf(context.state);
      if (result || (after && resultOf(before))) context.emit(result ?? null, { key: context.key });
    },
    onQuery: ({ state }) => resultOf(state),
  };
}

/** The row after an answer, or undefined if that is stale or changes nothing. */
function answered(row: JoinedRow | undefined, answer: Answer): Omit<JoinedRow, 'moves'> | undefined {
  const { foreignKey, version, left, right } = answer;
  // One task's answers keep their order, so this one is newer than the row if both are from that task.
  if (!version) return row?.foreignKey === foreignKey && row.left !== null ? { ...row, right } : undefined;
  const isStale = row && (version[0] - row.version[0] || version[1] - row.version[1]) < 0;
  // The other half of a move replaces the row, with no deletion in between.
  return isStale || (answer.moves && left === null) ? undefined : { foreignKey, version, left, right };
}

function toggled(moves: readonly string[], answer: Answer): readonly string[] {
  if (!answer.moves) return moves;
  const move = String(answer.version);
  return moves.includes(move) ? moves.filter((each) => each !== move) : [...moves, move];
}

/** FNV-1a of the key's UTF-16 units. */
function placeOf(key: string): number {
  let hash = 0x811c9dc5;
  for (let n = 0; n < key.length; n++) hash = Math.imul(hash ^ key.charCodeAt(n), 0x01000193);
  return hash >>> 0;
}
