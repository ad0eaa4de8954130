import { requireSync } from '../async/synchronous.js';
import type { Event, Fields } from '../event/event.js';
import { type FieldName, fieldPath, fieldsSetter } from '../event/field.js';
import { parsePath } from '../event/path-syntax.js';
import { copy, put } from '../event/record.js';
import { aFieldName, anObject, check, listOf, stepLabel } from '../options.js';
import type { StepOptions, Traits } from '../topology/graph.js';
import type { Operator, Stream } from '../topology/stream.js';
import { callbackTraits, withTraits } from '../topology/traits.js';
import { transform } from '../topology/transform.js';
import { isWithin, removalTraits } from '../topology/warnings.js';
import type { Flat, Path, PlainNames, With, Without } from './record-types.js';

type Constant = string | number | bigint | boolean | null | readonly unknown[] | { readonly [name: string]: unknown };

/** By name or path: a value, or a function that gives it. */
export type FieldValues<R = Fields> = Readonly<
  Record<string, Constant | ((record: Readonly<R>, event: Event<R>) => unknown)>
>;

type ResultsOf<Values> = {
  -readonly [Name in keyof Values as PlainNames<Name>]: Values[Name] extends (...given: never[]) => infer Result
    ? Result
    : Values[Name];
};

/** Sets fields. Every function sees the record as it came in, and one that gives undefined sets nothing. */
export function setFields<R, Values extends FieldValues<R>>(
  values: Values,
  options: StepOptions = {},
): Operator<R, Stream<With<R, ResultsOf<Values>>>> {
  check(stepLabel('setFields', options), 'the first argument', values, anObject);
  for (const name of Object.keys(values)) check(stepLabel('setFields', options), 'each name', name, aFieldName);
  const set = fieldsSetter(Object.keys(values));
  // Each record gets a copy of its own, which later steps may keep.
  const readers = Object.values(values).map((value) => (typeof value === 'function' ? value : () => copy(value)));
  const step = transform<R, unknown>(
    'setFields',
    (record, event) => ({
      record: set(
        record,
        readers.map((read) => requireSync(read(record, event))),
      ),
    }),
    options,
  );
  return withTraits(step, () => callbackTraits(values)) as never;
}

/** Keeps only these fields, in this order. A path keeps its place, and kept items of an array close up. */
export function keepFields<R, const Name extends FieldName<R>>(
  names: readonly Name[],
  options: StepOptions = {},
): Operator<R, Stream<Flat<Pick<R, Name & keyof R> & ([Extract<Name, Path>] extends [never] ? unknown : Fields)>>> {
  check(stepLabel('keepFields', options), 'the first argument', names, listOf(aFieldName));
  const wanted = treeOf(names);
  const kept = names.map(parsePath);
  const removes: Traits['removes'] = (field) =>
    kept.some((path) => isWithin(field, path) || isWithin(path, field)) ? undefined : 'Keep the field there.';
  const step = transform('keepFields', (record) => ({ record: picked(record, wanted) ?? {} }), options);
  return withTraits(step, () => ({ addsNoField: true, removes, ...callbackTraits() })) as never;
}

/** Removes fields, one after another. */
export function removeFields<R, const Name extends FieldName<R>>(
  names: readonly Name[],
  options: StepOptions = {},
): Operator<R, Stream<Without<R, Name>>> {
  check(stepLabel('removeFields', options), 'the first argument', names, listOf(aFieldName));
  const paths = names.map(fieldPath);
  const step = transform(
    'removeFields',
    (record) => ({ record: paths.reduce((rest, path) => path.delete(rest), record) }),
    options,
  );
  return withTraits(step, () => ({ ...removalTraits(names, 'Remove the field later.'), ...callbackTraits() })) as never;
}

/** What to keep under each key or index. `true` is all of it. */
type Tree = Map<string | number, Tree | true>;

function treeOf(names: readonly string[]): Tree {
  const root: Tree = new Map();
  for (const segments of names.map(parsePath)) {
    let tree: Tree | true = root;
    for (const [n, segment] of segments.entries()) {
      if (tree === true) break;
      const below: Tree | true = n === segments.length - 1 || (tree.get(segment) ?? new Map());
      tree.set(segment, below);
      tree = below;
    }
  }
  return root;
}

/** Undefined if the value holds nothing that is wanted. */
function picked(value: unknown, wanted: Tree | true): unknown {
  if (wanted === true) return value;
  if (typeof value !== 'object' || value === null) return undefined;
  let kept: Fields | unknown[] | undefined;
  for (const [segment, below] of wanted) {
    if (typeof segment === 'number') {
      const item = Array.isArray(value) ? picked(value.at(segment), below) : undefined;
      if (item !== undefined) kept = [...((kept ?? []) as unknown[]), item];
      continue;
    }
    const field =
      !Array.isArray(value) && Object.hasOwn(value, segment) ? picked((value as Fields)[segment], below) : undefined;
    if (field === undefined) continue;
    kept ??= {};
    put(kept as Fields, segment, field);
  }
  return kept;
}
