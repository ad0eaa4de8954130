import { MillraceError } from '../errors.js';
import { describe } from './describe.js';
import type { Event, Fields } from './event.js';
import { parsePath, type Segment } from './path-syntax.js';

/** A field's name or path. An editor offers the record's own names. */
export type FieldName<R = Fields> = (keyof R & string) | (string & {});

/** Where an option finds a value: a name, a path such as `$.a[0].b` or `$['a.b']`, or a function. */
export type Field<R = Fields> = FieldName<R> | ((record: Readonly<R>, event: Event<R>) => unknown);

/** A place in a record. `set` and `delete` return a new record, and leave the given one as it was. */
export interface FieldPath {
  /** The value there, or undefined. Inherited properties such as `constructor` are never found. */
  get(record: unknown): unknown;
  /** Creates what is missing on the way. */
  set<R>(record: R, value: unknown): R;
  /** Deleting an item of an array closes the gap. */
  delete<R>(record: R): R;
}

/** Compiles a field's name, or a path such as `$.a[0].b` or `$['a.b']`. */
export function fieldPath(path: string): FieldPath {
  const segments = parsePath(path);
  return {
    get(record: unknown): unknown {
      let value = record;
      for (const segment of segments) value = childOf(value, segment);
      return value;
    },
    set: <R>(record: R, value: unknown): R => withValue(record, segments, value, path) as R,
    delete: <R>(record: R): R => without(record, segments) as R,
  };
}

export function fieldReader<R>(field: Field<R>): (record: R, event: Event<R>) => unknown {
  return typeof field === 'function' ? field : fieldPath(field).get;
}

function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function childOf(parent: unknown, segment: Segment): unknown {
  if (typeof segment === 'number') return Array.isArray(parent) ? parent.at(segment) : undefined;
  return isObject(parent) && Object.hasOwn(parent, segment) ? parent[segment] : undefined;
}

function withValue(parent: unknown, [segment, ...rest]: Segment[], value: unknown, path: string): unknown {
  if (segment === undefined) return value;
  const child = withValue(childOf(parent, segment), rest, value, path);
  const container = parent ?? (typeof segment === 'number' ? [] : {});
  // A computed key defines an own property, even if it is "__proto__".
  if (typeof segment === 'string' && isObject(container)) return { ...container, [segment]: child };
  if (typeof segment === 'number' && Array.isArray(container) && Math.abs(segment) <= container.length) {
    return container.toSpliced(segment, 1, child);
  }
  throw new MillraceError(
    'BAD_FIELD',
    `Cannot set ${path}: ${describe(container)} has no place for ${describe(segment)}. Replace the parent field first.`,
  );
}

function without(parent: unknown, [segment, ...rest]: Segment[]): unknown {
  const child = segment === undefined ? undefined : childOf(parent, segment);
  if (segment === undefined || child === undefined) return parent;
  if (rest.length > 0) {
    const smaller = without(child, rest);
    return smaller === child ? parent : withValue(parent, [segment], smaller, '');
  }
  if (typeof segment === 'number') return (parent as unknown[]).toSpliced(segment, 1);
  const { [segment]: _deleted, ...others } = parent as Fields;
  return others;
}
