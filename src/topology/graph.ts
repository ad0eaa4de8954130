import type { Event } from '../event/event.js';
import type { Field } from '../event/field.js';
import type { Segment } from '../event/path-syntax.js';
import type { AnyParser, Formatter, Preparation } from '../formats/format.js';
import type { TimeOption } from '../formats/record-time.js';
import { rule } from '../options.js';
import type { SinkConnector, Source } from './connector.js';
import type { KeyedLogic } from './keyed-logic.js';

/** A topology as plain data. Every step comes after the steps that feed it. */
export interface Topology {
  readonly id: string;
  /** @internal */
  readonly steps: readonly Step[];
  /** @internal */
  readonly upgrades: Upgrades;
  /** @internal By step: its name in rows and topics, once the topology has been set beside the deployed one. */
  readonly stored?: ReadonlyMap<string, string>;
  /** @internal The stored names of the steps that have been dropped. */
  readonly retired?: readonly string[];
}

/** Turns what a step has stored into what its new code expects. Each function must be pure. */
export interface Migration {
  state?(old: never, key: string): unknown;
  /** For each of a key's items. */
  item?(old: never, key: string): unknown;
}

/** What a topology has declared about the state of its earlier versions. */
export interface Upgrades {
  readonly renames: readonly (readonly [from: string, to: string])[];
  readonly migrations: readonly (readonly [step: string, migration: Migration])[];
  readonly drops: readonly string[];
}

export function storedName({ stored }: Topology, step: string): string {
  return stored?.get(step) ?? step;
}

/** One output of one step. */
export interface StepOutput {
  readonly step: string;
  readonly port: string;
}

/** The options that every step takes. */
export interface StepOptions {
  /** Identifies the step in dead letters and logs, and names its state if it has any. */
  readonly name?: string;
}

export const MAIN_PORT = '';
/** Of a step with windows: the events whose windows had closed. */
export const LATE_PORT = 'late';
/** Any step has it. If something reads it, that gets the step's dead letters. */
export const FAILED_PORT = '#failed';
/** Stands for the topic of a sink that prints. No topic can have this name. */
export const STDOUT = ':stdout';

export type Step =
  SourceStep | TransformStep | BranchStep | KeyedStep | RepartitionStep | LoopStep | AgainStep | SinkStep;

/** Where a task's events come from. */
export type Entry = SourceStep | RepartitionStep;

/** What an operator tells of its step, for the operators after it, for `warningsOf` and for `mayBeFrozen`. */
export interface Traits {
  /** Its records have no field that its input lacked. */
  readonly addsNoField?: boolean;
  /** If it takes this field out of its records: how to keep it. */
  readonly removes?: (field: readonly Segment[]) => string | undefined;
  /** Set if it gives a user's code no record, or only a copy, which then takes the record's place. */
  readonly userSees?: 'nothing' | 'copy';
  /** Its events are the changes of a table. */
  readonly table?: boolean;
  /** By how many milliseconds the times of its events can be out of order. */
  readonly disorder?: number;
  /** Each says how the step will not do what its author meant, and gives the remedy. */
  readonly warnings?: readonly string[];
}

interface Wired {
  readonly name: string;
  readonly inputs: readonly StepOutput[];
  readonly traits?: Traits;
}

export interface SourceStep extends Wired {
  readonly kind: 'source';
  readonly topics: readonly (string | RegExp)[];
  /** If set, it has no `topics` but the connector's own. */
  readonly connector?: Source<unknown>;
  /** Of the connector's topic. */
  readonly partitions?: number;
  readonly parser: AnyParser<unknown>;
  readonly key: { readonly format: AnyParser<unknown>; readonly into?: string } | undefined;
  readonly time: TimeOption | undefined;
  readonly tag: Field<never> | undefined;
  readonly clock: 'kafka' | 'record' | undefined;
  readonly onError: 'dead-letter' | 'pass' | undefined;
  readonly start: 'beginning' | 'end' | undefined;
  /** Set if its records are the rows of a table, and its tombstones deletions. A global table has no tasks. */
  readonly table?: {
    readonly by: Field<never> | undefined;
    readonly global: boolean;
    /** Set if a global table's rows come from this file, and not from a topic. */
    readonly file?: { readonly path: string; readonly encoding?: string };
    readonly match?: 'cidr';
  };
}

/** A step with no state: an event becomes one, several or none. It must leave the given event as it is. */
export interface TransformStep extends Wired {
  readonly kind: 'transform';
  readonly apply: (
    event: Event<unknown>,
    rows: ReadonlyMap<string, unknown>,
  ) => Event<unknown> | Event<unknown>[] | undefined;
  readonly prepare?: (event: Event<unknown>) => Preparation;
  readonly passOnError?: boolean;
  /** The source of the global table whose rows `apply` gets. */
  readonly reads?: string;
}

export interface BranchStep extends Wired {
  readonly kind: 'branch';
  readonly ports: readonly string[];
  readonly choose: (event: Event<unknown>) => string;
}

export interface KeyedStep extends Wired {
  readonly kind: 'keyed';
  readonly ports: readonly string[];
  readonly keyOf: (record: unknown, event: Event<unknown>) => unknown;
  readonly logic: KeyedLogic<unknown, unknown, unknown, Record<string, unknown>, unknown>;
  readonly clock: 'task' | 'event';
  readonly maxKeys: number | undefined;
  readonly layout: Readonly<Record<string, string | undefined>>;
}

export interface RepartitionStep extends Wired {
  readonly kind: 'repartition';
  /** As `fieldsText` gives it. */
  readonly by: string | undefined;
  readonly keyOf: (record: unknown, event: Event<unknown>) => unknown;
  /** Set if its only reader is a step that needs no other fields for its main output. */
  readonly needed?: { readonly step: string; readonly fields: readonly string[] };
}

export interface LoopStep extends Wired {
  readonly kind: 'loop';
}

/** Sends its events back to an earlier step. */
export interface AgainStep extends Wired {
  readonly kind: 'again';
  readonly loop: string;
}

export interface SinkStep extends Wired {
  readonly kind: 'sink';
  readonly topic: string | ((record: unknown, event: Event<unknown>) => string);
  /** If set, `topic` is only the step's name, under which tests and replays show its events. */
  readonly connector?: SinkConnector<unknown>;
  /** Of the connector's queue. */
  readonly partitions?: number;
  /** Undefined means JSON. */
  readonly formatter: Formatter<never> | undefined;
  readonly key: { readonly format: Formatter<never>; readonly from?: Field<never> } | undefined;
}

export function isTopology(value: unknown): value is Topology {
  const { id, steps } = (value ?? {}) as Partial<Topology>;
  return typeof id === 'string' && Array.isArray(steps);
}

export const aTopology = rule('the result of topology()', isTopology);

/** The names of the steps that have state. */
export function statefulNames(steps: readonly Step[]): string[] {
  return steps.filter(({ kind }) => kind === 'keyed').map(({ name }) => name);
}

/** Those that read topics or connectors. */
export function sourcesOf(topology: Topology): SourceStep[] {
  return topology.steps.filter((step) => step.kind === 'source').filter(({ table }) => table?.file === undefined);
}

export function connectedSources(topology: Topology): (SourceStep & { readonly connector: Source<unknown> })[] {
  return topology.steps.filter((step) => step.kind === 'source' && step.connector) as never;
}

/** Whether it needs neither a broker nor files, since all of its input comes from connectors. */
export function runsByItself(topology: Topology): boolean {
  return sourcesOf(topology).every(({ connector }) => connector);
}

export function connectedSinks(topology: Topology): (SinkStep & { readonly connector: SinkConnector<unknown> })[] {
  return topology.steps.filter((step) => step.kind === 'sink' && step.connector) as never;
}

/** For each step, the longest chain of keyed steps that ends with it. */
export function keyedDepths(steps: readonly Step[]): Map<string, number> {
  const depths = new Map<string, number>();
  for (const step of steps) {
    const before = Math.max(0, ...step.inputs.map((input) => depths.get(input.step) ?? 0));
    depths.set(step.name, step.kind === 'keyed' ? before + 1 : before);
  }
  return depths;
}
