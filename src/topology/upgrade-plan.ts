import { UsageError } from '../errors.js';
import { counted } from '../event/describe.js';
import type { Topology } from './graph.js';
import { fingerprintOf, type Part, partsOf, type Shape } from './shape.js';

/** How a topology takes over from the one that is deployed. */
export interface UpgradePlan {
  /** With the stored names that it inherits. */
  readonly topology: Topology;
  /** The deployed one, if nothing changes. */
  readonly shape: Shape;
  readonly dropped: readonly Part[];
  /** One sentence each. */
  readonly changes: readonly string[];
}

const HOLDS: Record<Part['kind'], string> = {
  state: 'state',
  repartition: 'a repartition topic, in which records may wait',
  source: "a connector's positions, and a topic in which records may wait",
  sink: "a connector's topic, in which records may wait",
};

/** Throws if state would be orphaned or misread. `topics` are those that exist, for patterns to match. */
export function planUpgrade(deployed: Shape, given: Topology, topics: readonly string[] = []): UpgradePlan {
  const own = partsOf(given);
  const predecessors = predecessorsOf(deployed, own, given);
  const taken = new Set([...deployed.retired, ...deployed.parts.map(({ storedAs }) => storedAs)]);
  const freshName = (name: string): string => (taken.has(name) ? `${name}-${deployed.revision + 1}` : name);
  const stored = new Map(own.map(({ name }) => [name, predecessors.get(name)?.storedAs ?? freshName(name)]));
  const dropped = deployed.parts.filter((old) => ![...predecessors.values()].includes(old));
  const retired = [...deployed.retired, ...dropped.map(({ storedAs }) => storedAs)];
  const topology = { ...given, stored, retired };
  const parts = partsOf(topology);

  const added = parts.filter(({ name }) => !predecessors.has(name));
  const undeclared = dropped.filter(({ name }) => !given.upgrades.drops.some((step) => isWithin(name, step)));
  const faults = [
    // The step's own repartition goes with it, and needs no line of its own.
    ...undeclared
      .filter((old) => !undeclared.some((other) => other !== old && isWithin(old.name, other.name)))
      .map((old) => orphaning(old, added)),
    ...parts.flatMap((part) => misreading(predecessors.get(part.name), part, topics) ?? []),
  ];
  if (faults.length > 0) {
    const lines = [`This version of "${given.id}" cannot follow the one that is deployed.`, ...faults];
    throw new UsageError('UNSAFE_UPGRADE', lines.join(faults.length > 1 ? '\n- ' : ' '));
  }

  if (fingerprintOf(parts) === fingerprintOf(deployed.parts))
    return { topology, shape: deployed, dropped, changes: [] };
  const changes = [
    ...parts.flatMap((part) => changeOf(predecessors.get(part.name), part) ?? []),
    ...dropped.map(({ name }) => `"${name}" is dropped.`),
  ];
  return { topology, shape: { revision: deployed.revision + 1, parts, retired }, dropped, changes };
}

/** An operator's inner steps have its name and a dot before theirs. */
function isWithin(name: string, step: string): boolean {
  return name === step || name.startsWith(`${step}.`);
}

/** By name: the deployed part that each one goes on from. A rename that has been deployed does nothing any more. */
function predecessorsOf({ parts }: Shape, own: readonly Part[], { upgrades }: Topology): Map<string, Part> {
  const renames = upgrades.renames.filter(([, to]) => !parts.some(({ name }) => name === to));
  const predecessors = new Map<string, Part>();
  for (const old of parts) {
    const [from = '', to = ''] = renames.find(([step]) => isWithin(old.name, step)) ?? [];
    const successor = [to + old.name.slice(from.length), old.name].find((name) =>
      own.some((part) => part.name === name),
    );
    if (successor !== undefined) predecessors.set(successor, old);
  }
  return predecessors;
}

/** Whether the fact `window` is that of the built-in aggregations, and not one of a user's own. */
function isAggregation({ layout }: Part): boolean {
  return ['count', 'reduce', 'aggregate'].includes(layout?.operator ?? '');
}

function draining(name: string): string {
  return `keep "${name}" as it was in .pipe(drain(oldStep, newStep)) until its windows have closed`;
}

function orphaning(old: Part, added: readonly Part[]): string {
  const { name, kind, layout } = old;
  const toDrain = isAggregation(old) && layout?.window !== 'none' ? ` To lose nothing, ${draining(name)}.` : '';
  const successor =
    added.find((part) => part.kind === kind && part.layout?.operator === layout?.operator)?.name ?? 'NEW';
  return (
    `Step "${name}" has ${HOLDS[kind]}, and no step has that name now. If it was renamed, add ` +
    `t.rename('${name}', '${successor}') or --rename ${name}=${successor}. To discard what it holds, add t.drop('${name}') or --drop ${name}.${toDrain}`
  );
}

function misreading(old: Part | undefined, part: Part, topics: readonly string[]): string | undefined {
  if (!old) return undefined;
  const { name, migrations = 0 } = part;
  const anew = `give the step a new name, and add t.drop('${old.name}') to discard what it holds`;
  if (old.kind !== part.kind)
    return `Step "${name}" has ${HOLDS[old.kind]}, and is now of another kind. Undo that, or ${anew}.`;
  if (migrations < (old.migrations ?? 0)) {
    return (
      `The state of step "${name}" is newer than this code: it has had ${counted(old.migrations ?? 0, 'migration')}, ` +
      `and this code has ${migrations}. Deploy code that keeps every t.migrate('${name}', …).`
    );
  }
  const left = expanded(old.inputs, topics).find((input) => !expanded(part.inputs, topics).includes(input));
  if (left !== undefined) {
    const place = left.startsWith('@') ? `after "${left.slice(1)}"` : `in the tasks of the topic "${left}"`;
    return `Step "${name}" has state ${place}, and no longer runs there. Undo that, or ${anew}.`;
  }
  for (const [fact, was] of Object.entries(old.layout ?? {})) {
    const is = part.layout?.[fact];
    // A migration changes values, but can move neither a key nor a timer.
    const canMigrate = !['by', 'otherBy', 'clock'].includes(fact);
    if (was === undefined || is === undefined || is === was) continue;
    // Nor can it share a window's total out among other windows.
    if (fact === 'window' && isAggregation(old)) {
      return (
        `Step "${name}" has totals for the window ${was}, which no migration can turn into those for ${is}. Give the ` +
        `new step a new name, and ${was === 'none' ? '' : `${draining(old.name)}, or `}add t.drop('${old.name}') to discard what the old one holds.`
      );
    }
    if (canMigrate && migrations > (old.migrations ?? 0)) continue;
    const remedy = canMigrate ? `Add t.migrate('${name}', …) to convert it` : 'Undo that';
    return `Step "${name}" would misread what it holds: its "${fact}" was ${was}, and is now ${is}. ${remedy}, or ${anew}.`;
  }
  return undefined;
}

/** A pattern counts for the topics that it matches, so that one can be rewritten or widened. */
function expanded(inputs: Part['inputs'] = [], topics: readonly string[]): string[] {
  return inputs.flatMap((input) => {
    const [, source, flags] = /^\/(.*)\/(\w*)$/s.exec(input) ?? [];
    return source === undefined ? input : topics.filter((topic) => new RegExp(source, flags).test(topic));
  });
}

function changeOf(old: Part | undefined, part: Part): string | undefined {
  if (!old) return `"${part.name}" is new.`;
  const changes = [
    old.name !== part.name && `was "${old.name}"`,
    old.migrations !== part.migrations && 'has a new migration',
    String(old.inputs) !== String(part.inputs) && 'has other inputs',
    JSON.stringify(old.layout) !== JSON.stringify(part.layout) && 'has another layout',
  ].filter(Boolean);
  return changes.length > 0 ? `"${part.name}" ${changes.join(', and ')}.` : undefined;
}
