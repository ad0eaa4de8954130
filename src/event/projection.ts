import type { Fields } from './event.js';
import { parsePath, type Segment } from './path-syntax.js';
import { isFields, put } from './record.js';

type Projection = (value: unknown) => unknown;

/** Gives a function that cuts a record down to some fields, which then read as before. An array on the way stays whole. */
export function projectionOf(fields: readonly string[]): Projection {
  return along(fields.map(parsePath));
}

function along(paths: readonly (readonly Segment[])[]): Projection {
  if (paths.some(([name]) => typeof name !== 'string')) return (value) => value;
  const members = [...new Set(paths.map(([name]) => name as string))].map((name) => ({
    name,
    project: along(paths.flatMap(([first, ...rest]) => (first === name ? [rest] : []))),
  }));
  return (value) => {
    if (!isFields(value)) return value;
    const kept: Fields = {};
    for (const { name, project } of members) if (Object.hasOwn(value, name)) put(kept, name, project(value[name]));
    return kept;
  };
}
