import { parsePath, type Segment } from '../event/path-syntax.js';
import type { Topology, Traits } from './graph.js';
import { type Input, upstreamOf } from './traits.js';

/** Where a topology can be seen not to do what its author meant, each with its remedy. It runs all the same. */
export function warningsOf({ steps }: Topology): string[] {
  return steps.flatMap(({ name, traits }) => traits?.warnings?.map((warning) => `Step "${name}": ${warning}`) ?? []);
}

/** For a step that would take a table's changes for events. */
export function tableWarnings(input: Input, harm: string): string[] {
  const table = upstreamOf(input).find((step) => (step.kind === 'source' ? step.table : step.traits?.table));
  const remedy = 'If you mean the changes as events, put .flatMap((row) => (row ? [row] : [])) before it.';
  return table ? [`it reads the changes of the table "${table.name}", and ${harm} ${remedy}`] : [];
}

/** Of a step that only drops events. */
export function filterTraits(input: Input): Traits {
  const harm =
    'drops those that fail its test. So a row that stops passing is never deleted, and a deletion is tested as a null ' +
    'record. To filter the rows, use filterRows(test).';
  return { addsNoField: true, warnings: tableWarnings(input, harm) };
}

/** Of a step that takes these fields out of its records, with all that lies within them. */
export function removalTraits(fields: readonly string[], remedy: string): Traits {
  const paths = fields.map(parsePath);
  return { addsNoField: true, removes: (field) => (paths.some((path) => isWithin(field, path)) ? remedy : undefined) };
}

export function isWithin(path: readonly Segment[], outer: readonly Segment[]): boolean {
  return outer.every((segment, n) => segment === path[n]);
}

/** For an option that names a field which an earlier step has taken out. */
export function removalWarnings(input: Input, option: string, field: string, harm: string): string[] {
  return upstreamOf(input).flatMap(({ name, traits }) => {
    const remedy = traits?.removes?.(parsePath(field));
    return remedy ? `"${option}" names the field "${field}", which step "${name}" removes. ${harm} ${remedy}` : [];
  });
}
