import { MillraceError, messageOf } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Envelope } from '../../event/event.js';
import { type Migration, storedName, type Topology } from '../../topology/graph.js';
import type { MergeRecord } from '../shuffle/merge.js';
import type { ClockState } from '../time/clock.js';
import type { EventClockState } from '../time/event-clock.js';
import type { TimerPosition } from '../time/timer-heap.js';
import { decodeValue, encodeValue, type Sealed, seal } from './state-value.js';

// The rows of a task, which are the same in its changelog and in RocksDB. docs/stored-formats.md describes them.

const VERSION = 1;

/** No step's rows can have this key, since theirs hold a slash. */
export const TASK_ROW = 'task';

/** Where a task stands. It is written with every commit. */
export interface TaskRecord extends ClockState {
  /** The next offset to process. */
  readonly offset: number;
  /** Tells the input topic from an earlier one of the same name. */
  readonly inputId: string;
  /** How many calls have changed state. It orders keys by their last activity. */
  readonly changes: number;
  readonly openKeys: readonly (readonly [step: string, count: number])[];
  /** Of the steps that go by their events' times. */
  readonly eventClocks?: readonly (readonly [step: string, state: EventClockState])[];
  /** After a repartition: how wide its topic is, and how far each origin has got beyond `offset`. */
  readonly merge?: MergeRecord & { readonly partitions: number };
  /** How late its records have lately come, in milliseconds. */
  readonly delay?: number;
  /** Its place in the topic of resent dead letters. */
  readonly resent?: { readonly topicId: string; readonly offset: number };
}

/** The part of an event that a timer's output inherits. */
export type Lineage = Pick<Envelope, 'tag' | 'key' | 'origin'>;

export interface KeyRecord {
  readonly state: unknown;
  /** Infinity if there is none. */
  readonly timer: number;
  /** The task's count of changes when an event last changed this key. */
  readonly activity: number;
  readonly lineage: Lineage;
  /** How many rows of items it has, if any. */
  readonly items?: number;
  /** How many of its step's migrations it has had, if any. */
  readonly migrated?: number;
}

export interface ItemRecord {
  readonly at: number;
  readonly value: unknown;
  readonly migrated?: number;
}

export function encodeRow(record: TaskRecord): string {
  return encodeValue({ version: VERSION, ...record });
}

export function decodeRow<T extends TaskRecord | KeyRecord | ItemRecord>(text: string): T {
  const record = decodeValue(text) as T & { version: unknown };
  if (record.version === VERSION) return record;
  throw new MillraceError(
    'NEWER_FORMAT',
    `The stored state has format version ${record.version}, and this Millrace reads version ${VERSION}. Upgrade Millrace.`,
  );
}

export const TIMER_VALUE = `{"version":${VERSION}}`;

const TIMER_DIGITS = 15;

// A key's row is put together as text. As one object, its timer would make `encodeValue` copy all of it.
const ROW_START = `{"version":${VERSION},`;
const NO_TIMER = encodeValue(Infinity);

/** Whose row it is. A task's own row belongs to no key. */
export function ownerOfRow(row: string): { step: string; key: string; isState: boolean } | undefined {
  const [, step, state, timer, item] =
    /^([^/]+)\/(?:state\/(.*)|timer\/\d+\/(.*)|item\/\d+:(.*)\/\d+)$/s.exec(row) ?? [];
  if (step === undefined) return undefined;
  return { step, key: fromAscii((state ?? timer ?? item) as string), isState: state !== undefined };
}

export function stepRowsOf(topology: Topology, step: string): StepRows {
  const migrations = topology.upgrades.migrations.flatMap(([name, each]) => (name === step ? each : []));
  return new StepRows(storedName(topology, step), migrations);
}

/** The rows of one keyed step. */
export class StepRows {
  readonly states: readonly [from: string, to: string];
  readonly timersEnd: string;
  readonly #timers: string;
  readonly #items: string;
  readonly #rowEnd: string;

  constructor(
    private readonly step: string,
    private readonly migrations: readonly Migration[] = [],
  ) {
    // "0" is the character after "/".
    this.states = [`${step}/state/`, `${step}/state0`];
    this.#timers = `${step}/timer/`;
    this.#items = `${step}/item/`;
    this.timersEnd = `${step}/timer0`;
    this.#rowEnd = migrations.length > 0 ? `,"migrated":${migrations.length}}` : '}';
  }

  encodeKey({ state, timer, activity, lineage }: KeyRecord, items: number): string {
    const due = timer === Infinity ? NO_TIMER : timer;
    const counted = items > 0 ? `,"items":${items}` : '';
    return `${ROW_START}"state":${encodeValue(state)},"timer":${due},"activity":${activity},"lineage":${encodeValue(lineage)}${counted}${this.#rowEnd}`;
  }

  encodeItem({ at, value }: ItemRecord): string {
    return `${ROW_START}"at":${encodeValue(at)},"value":${encodeValue(value)}${this.#rowEnd}`;
  }

  decodeKey(key: string, text: string): KeyRecord {
    const record = decodeRow<KeyRecord>(text);
    if (record.state === undefined || (record.migrated ?? 0) >= this.migrations.length) return record;
    return { ...record, state: this.#migrate('state', key, record.state, record.migrated) };
  }

  decodeItem(key: string, text: string): ItemRecord {
    const record = decodeRow<ItemRecord>(text);
    if ((record.migrated ?? 0) >= this.migrations.length) return record;
    return { ...record, value: this.#migrate('item', key, record.value, record.migrated) };
  }

  /** A value that has been decoded from this row. A migration may have put bytes into it. */
  sealed(row: string, value: unknown): Sealed {
    return { value, size: row.length, mayHoldBytes: this.migrations.length > 0 || row.includes('"~b') };
  }

  #migrate(part: keyof Migration, key: string, old: unknown, migrated = 0): unknown {
    let value = old;
    try {
      for (const migration of this.migrations.slice(migrated)) {
        if (migration[part]) value = seal(migration[part](value as never, key)).value;
        if (value === undefined) throw new Error('it returned nothing');
      }
      return value;
    } catch (error) {
      throw new MillraceError(
        'MIGRATION_FAILED',
        `A migration of step "${this.step}" failed on the key ${describe(key)}: ${messageOf(error).replace(/\.$/, '')}. ` +
          'What is stored is unchanged. Mend the migration, and start again.',
      );
    }
  }

  state(key: string): string {
    return this.states[0] + toAscii(key);
  }

  keyOfState(row: string): string {
    return fromAscii(row.slice(this.states[0].length));
  }

  /** The key's length goes first, so that no key's range holds another's rows. */
  items(key: string): [from: string, to: string] {
    const name = `${this.#items}${key.length}:${toAscii(key)}`;
    return [`${name}/`, `${name}0`];
  }

  item(key: string, serial: number): string {
    return this.items(key)[0] + serial;
  }

  timer(timer: number, key: string): string {
    return `${this.#timers}${String(timer).padStart(TIMER_DIGITS, '0')}/${toAscii(key)}`;
  }

  positionOfTimer(row: string): TimerPosition {
    const rest = row.slice(this.#timers.length);
    return { timer: Number(rest.slice(0, TIMER_DIGITS)), key: fromAscii(rest.slice(TIMER_DIGITS + 1)) };
  }
}

/** Unlike UTF-8, this sorts as JavaScript sorts strings, and keeps lone surrogates. */
function toAscii(key: string): string {
  if (!/[~-\uffff]/.test(key)) return key;
  return key.replace(/[~-\uffff]/g, (unit) => `~${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function fromAscii(text: string): string {
  return text.replace(/~(.{4})/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}
