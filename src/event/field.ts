import { requireSync } from '../async/synchronous.js';
import { MillraceError } from '../errors.js';
import { describe } from './describe.js';
import type { Event, Fields } from './event.js';
import { CAN_COMPILE, COMPILE_AFTER } from './layout.js';
import { parsePath, type Segment } from './path-syntax.js';
import { merged, put } from './record.js';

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
    get: getterOf(segments),
    set: <R>(record: R, value: unknown): R => withValue(record, segments, 0, value, path) as R,
    delete: <R>(record: R): R => without(record, segments, 0) as R,
  };
}

/** Gives a function that sets several places at once, and copies the record only once. It skips an undefined value. */
export function fieldsSetter(paths: readonly string[]): (record: unknown, values: readonly unknown[]) => unknown {
  const places = paths.map((path) => ({ path, segments: parsePath(path) }));
  return (record, values) => {
    let result = record;
    for (const [n, { path, segments }] of places.entries()) {
      if (values[n] === undefined) continue;
      const [name] = segments;
      if (result !== record && segments.length === 1 && typeof name === 'string' && isObject(result))
        put(result, name, values[n]);
      else result = withValue(result, segments, 0, values[n], path);
    }
    return result;
  };
}

/** The place of a record's line: the given field, or by default `message`, or else `log`. */
export function lineField(name: string | undefined): (record: unknown) => FieldPath {
  const [given, message, log] = [
    name === undefined ? undefined : fieldPath(name),
    fieldPath('message'),
    fieldPath('log'),
  ];
  return (record) => given ?? (message.get(record) === undefined ? log : message);
}

export function fieldReader<R>(field: Field<R>): (record: R, event: Event<R>) => unknown {
  return typeof field === 'function' ? (record, event) => requireSync(field(record, event)) : fieldPath(field).get;
}

/** Such an object inherits nothing that a path can name. The first test spares the second a null. */
const IS_LITERAL = 'v?.constructor === Object && Object.getPrototypeOf(v) === Object.prototype';

/** Code that is shared by all paths would make V8 look each name up anew, in every record. */
function getterOf(segments: readonly Segment[]): FieldPath['get'] {
  const general = (record: unknown): unknown => segments.reduce(childOf, record);
  if (!CAN_COMPILE || segments.some((segment) => typeof segment === 'number' || segment in Object.prototype))
    return general;
  let uses = 0;
  let get = (record: unknown): unknown => {
    if (++uses === COMPILE_AFTER) {
      const steps = segments
        .map((segment) => JSON.stringify(segment))
        .map((name) => `v = ${IS_LITERAL} ? v[${name}] : childOf(v, ${name});`);
      get = new Function('childOf', `return (v) => { ${steps.join('')} return v; }`)(childOf);
    }
    return general(record);
  };
  return (record) => get(record);
}

function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function childOf(parent: unknown, segment: Segment): unknown {
  if (typeof segment === 'number') return Array.isArray(parent) ? parent.at(segment) : undefined;
  return isObject(parent) && Object.hasOwn(parent, segment) ? parent[segment] : undefined;
}

function withValue(parent: unknown, segments: Segment[], at: number, value: unknown, path: string): unknown {
  const segment = segments[at];
  if (segment === undefined) return value;
  const child = withValue(childOf(parent, segment), segments, at + 1, value, path);
  const container = parent ?? (typeof segment === 'number' ? [] : {});
  if (typeof segment === 'string' && isObject(container)) {
    const fields = merged(container);
    put(fields, segment, child);
    return fields;
  }
  if (typeof segment === 'number' && Array.isArray(container) && Math.abs(segment) <= container.length) {
    return container.toSpliced(segment, 1, child);
  }
  throw new MillraceError(
    'BAD_FIELD',
    `Cannot set ${path}: ${describe(container)} has no place for ${describe(segment)}. Replace the parent field first.`,
  );
}

function without(parent: unknown, segments: Segment[], at: number): unknown {
  const segment = segments[at];
  const child = segment === undefined ? undefined : childOf(parent, segment);
  if (segment === undefined || child === undefined) return parent;
  if (at + 1 < segments.length) {
    const smaller = without(child, segments, at + 1);
    return smaller === child ? parent : withValue(parent, [segment], 0, smaller, '');
  }
  if (typeof segment === 'number') return (parent as unknown[]).toSpliced(segment, 1);
  const others: Fields = {};
  for (const name in parent as Fields) if (name !== segment) put(others, name, (parent as Fields)[name]);
  return others;
}

/** One spelling of a field, or of several, to tell whether two versions mean the same. Undefined if any is a function. */
export function fieldsText(fields: Field<never> | readonly Field<never>[]): string | undefined {
  const paths = [fields].flat().map((field) => (typeof field === 'string' ? parsePath(field).join('.') : undefined));
  return paths.includes(undefined) ? undefined : JSON.stringify(Array.isArray(fields) ? paths : paths[0]);
}
