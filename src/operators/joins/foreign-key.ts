import { type Event, NO_HEADERS } from '../../event/event.js';
import { checkedKey } from '../../event/key.js';
import { groupingText, keyed } from '../../topology/keyed.js';
import type { Item, KeyContext, KeyedLogic, NoSides } from '../../topology/keyed-logic.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { transform } from '../../topology/transform.js';
import { type GroupBy, groupKey } from '../group-key.js';
import { asTable } from '../tables/rows.js';
import type { Joined } from './sides.js';

// A change of a left row goes through three steps. The first, by the row's key, knows which right row it named before.
// The second, by the foreign key, has that right row and the keys of all that name it. The third, by the left key again,
// has the joined row. Two tasks of the second can answer for one row in one millisecond, so each reference has a version.

/** When a left row came to name a right row, or was deleted: the first step's clock, and a count within that millisecond. */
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
  /** Of some of the left rows that name it. The others' are items, which cost more to load. */
  readonly keys: readonly string[];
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
/** A right row lists so many left keys, of at most this length, which take little of its state. The others are items. */
const MOST_LISTED = 32;
const LONGEST_LISTED = 256;
const NO_RIGHT_ROW: RightRow = { right: null, keys: [] };
const NO_ROW: JoinedRow = { foreignKey: '', version: [-Infinity, 0], left: null, right: null, moves: [] };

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
      // A row with no foreign key takes the same way, under one that no right row has.
      const foreignKey = left === null ? undefined : checkedKey(keyOf(left, event) ?? `\0${hashOf(key)}`);
      // Changes that go through one task keep their order, so they can share a version.
      if (state && foreignKey !== undefined && foreignKey === old)
        return void context.emit({ foreignKey, key, version: state.version, left });
      const version: Version = state && state.version[0] >= now ? [state.version[0], state.version[1] + 1] : [now, 0];
      const moves = old !== undefined && foreignKey !== undefined ? { moves: true as const } : {};
      if (old !== undefined) context.emit({ foreignKey: old, key, version, left: null, ...moves });
      if (foreignKey !== undefined) context.emit({ foreignKey, key, version, left, ...moves });
      context.set({ version, foreignKey });
      // A row that is made again within the millisecond must count on from its deletion.
      if (left === null) context.setTimer(version[0] + 1);
      else context.clearTimer();
    },
    onTimer: (context) => context.clear(),
  };
}

type Subscriptions = KeyContext<RightRow | undefined, Answer, NoSides, string>;

/** Its items are the keys of left rows, each at its hash. */
const subscriptions: KeyedLogic<LeftChange | RightChange, RightRow | undefined, Answer, NoSides, string> = {
  objectReuse: true,
  onEvent(change, { time }, context): void {
    const row = context.state ?? NO_RIGHT_ROW;
    if (change.key === undefined) {
      for (const key of row.keys) tell(context, key, change.right, time);
      tellItems(context, { right: change.right, keys: row.keys }, -Infinity, time);
      return;
    }
    const { foreignKey, key, version, left, moves } = change;
    if (left === null) unsubscribe(context, row, key);
    else subscribe(context, row, key);
    const answer = { foreignKey, key, version, left, right: left === null ? null : row.right };
    context.emit(moves ? { moves, ...answer } : answer);
  },
  onTimer(context): void {
    const { told, ...row } = context.state as Required<RightRow>;
    tellItems(context, row, told.at, told.time);
  },
  onQuery: ({ state }) => state?.right ?? undefined,
};

function subscribe(context: Subscriptions, { right, keys }: RightRow, key: string): void {
  if (keys.includes(key) || itemOf(context, key)) return;
  if (keys.length < MOST_LISTED && key.length <= LONGEST_LISTED) keep(context, { right, keys: keys.concat(key) });
  else context.items.add(key, hashOf(key));
}

function unsubscribe(context: Subscriptions, { right, keys }: RightRow, key: string): void {
  const item = itemOf(context, key);
  if (item) context.items.remove(item);
  else if (keys.includes(key)) keep(context, { right, keys: keys.filter((each) => each !== key) });
}

function itemOf({ items }: Subscriptions, key: string): Item<string> | undefined {
  if (items.size === 0) return undefined;
  const at = hashOf(key);
  return items.between(at, at).find(({ value }) => value === key);
}

function tellItems(context: Subscriptions, row: RightRow, after: number, time: number): void {
  const { items } = context;
  let at = after;
  for (let n = 0; n < ROWS_PER_CALL; n++) at = items.after(at)?.at ?? at;
  for (const { value } of items.between(after + 1, at)) tell(context, value, row.right, time);
  if (items.after(at)) {
    context.set({ ...row, told: { at, time } });
    context.callAgain();
  } else keep(context, row);
}

function tell(context: Subscriptions, key: string, right: unknown, time: number): void {
  context.emit({ foreignKey: context.key, key, right }, { time, headers: NO_HEADERS });
}

function keep(context: Subscriptions, row: RightRow): void {
  context.set(row.right === null && row.keys.length === 0 ? undefined : row);
}

function joinedRows(keepsLeft: boolean): KeyedLogic<Answer, JoinedRow, Joined<unknown, unknown> | null> {
  const isJoined = (row: JoinedRow | undefined): row is JoinedRow =>
    row !== undefined && row.left !== null && (keepsLeft || row.right !== null);
  return {
    objectReuse: true,
    onEvent(answer, _event, context): void {
      const before = context.state;
      const moves = toggled(before?.moves ?? [], answer);
      const after = answered(before, answer, moves);
      if (!after && !answer.moves) return;
      const row = after ?? { ...(before ?? NO_ROW), moves };
      if (row.left === null && moves.length === 0) context.clear();
      else context.set(row);
      if (!after) return;
      if (isJoined(after)) context.emit({ left: after.left, right: after.right }, { key: context.key });
      else if (isJoined(before)) context.emit(null, { key: context.key });
    },
    onQuery: ({ state }) => (isJoined(state) ? { left: state.left, right: state.right } : undefined),
  };
}

/** The row after an answer, or undefined if that is stale or changes nothing. */
function answered(row: JoinedRow | undefined, answer: Answer, moves: JoinedRow['moves']): JoinedRow | undefined {
  const { foreignKey, version, left, right } = answer;
  // One task's answers keep their order, so this one is newer than the row if both are from that task.
  if (!version) {
    if (row?.foreignKey !== foreignKey || row.left === null) return undefined;
    return { foreignKey, version: row.version, left: row.left, right, moves };
  }
  const isStale = row && (version[0] - row.version[0] || version[1] - row.version[1]) < 0;
  // The other half of a move replaces the row, with no deletion in between.
  return isStale || (answer.moves && left === null) ? undefined : { foreignKey, version, left, right, moves };
}

function toggled(moves: readonly string[], answer: Answer): readonly string[] {
  if (!answer.moves) return moves;
  const move = String(answer.version);
  return moves.includes(move) ? moves.filter((each) => each !== move) : [...moves, move];
}

/** FNV-1a of the key's UTF-16 units. */
function hashOf(key: string): number {
  let hash = 0x811c9dc5;
  for (let n = 0; n < key.length; n++) hash = Math.imul(hash ^ key.charCodeAt(n), 0x01000193);
  return hash >>> 0;
}
