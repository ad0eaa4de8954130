import { type Code, call } from './code/code.js';
import type { Tags } from './routing/tags.js';
import type { Section } from './syntax/sections.js';

// What one section does to a stream, as data. The router wires these together.

/** One call of a stream's method. */
export interface Link {
  readonly method: string;
  readonly args: readonly unknown[];
  /** For a step with state: its name, and its arguments under another, should events pass the section twice. */
  readonly state?: { readonly name: string; readonly repartitions: boolean; argsAs(name: string): readonly unknown[] };
  /** The property of the result that the flow goes on from, if not from the result itself. */
  readonly port?: string;
  /** What becomes of its other properties, and under '' of a copy of itself. */
  readonly sides?: Readonly<Record<string, Flow>>;
  /** Whether events can fail in it, and so go to `<label @ERROR>`. */
  readonly fails?: boolean;
  readonly comment?: readonly string[];
  readonly section?: Section;
}

export interface Flow {
  readonly links: readonly Link[];
  /** Where the events go after the links. With neither, they go nowhere. */
  readonly end?: End;
  readonly copies?: readonly Flow[];
}

export type End = typeof NEXT | Jump;

/** On to the next section that matches. */
export const NEXT = 'next';

/** To the top of a label. */
export interface Jump {
  /** Undefined means the section's own. */
  readonly label: string | undefined;
  /** The tags that events can leave with, given those that they came with. */
  readonly retag?: (tags: Tags) => Tags;
  /** Whether they pass this section by, should they meet it again. */
  readonly skipsSelf?: boolean;
}

export function link(method: string, ...args: unknown[]): Link {
  return { method, args };
}

export function pipe(...given: Parameters<typeof call>): Link {
  return link('pipe', call(...given));
}

export function fallible(step: Link): Link {
  return { ...step, fails: true };
}

export function stateful(name: string, repartitions: boolean, make: (name: string) => Code): Link {
  return { ...link('pipe', make(name)), state: { name, repartitions, argsAs: (other) => [make(other)] } };
}

/** A connector's queue and positions go by its step's name, as state does. */
export function connected(method: 'from' | 'to', connector: Code, name: string, options: object = {}): Link {
  const argsAs = (own: string): unknown[] => [connector, { name: own, ...options }];
  return { method, args: argsAs(name), state: { name, repartitions: false, argsAs } };
}

/** The links whose condition held. */
export function chain(...links: (Link | false | undefined | '')[]): Link[] {
  return links.filter((each): each is Link => Boolean(each));
}

/** A flow and all that branch from it. */
export function flowsIn(flow: Flow): Flow[] {
  const branches = [...flow.links.flatMap(({ sides = {} }) => Object.values(sides)), ...(flow.copies ?? [])];
  return [flow, ...branches.flatMap(flowsIn)];
}

/** The name of the flow's step that repartitions, if it has one. */
export function repartitionIn(flow: Flow): string | undefined {
  return flowsIn(flow)
    .flatMap(({ links }) => links)
    .find(({ state }) => state?.repartitions)?.state?.name;
}
