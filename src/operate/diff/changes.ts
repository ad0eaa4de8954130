import { stringifyJson } from '../../event/json.js';
import { isFields } from '../../event/record.js';
import { type Entry, readJson } from './entry.js';

/** How one field differs. A side that lacks the field has no value. */
export interface Change {
  /** As `--ignore` takes it. */
  readonly field: string;
  readonly old?: unknown;
  readonly new?: unknown;
}

export function recordOf({ record, value }: Entry): unknown {
  return readJson(record ?? value);
}

/** The same for two entries if they differ in no more than the order of their fields. */
export function identityOf(entry: Entry): string {
  return canonical(readJson(entry.envelope)) + (entry.record === undefined ? canonical(recordOf(entry)) : entry.value);
}

export function changesBetween(old: Entry, fresh: Entry): Change[] {
  const changes = changesIn(recordOf(old), recordOf(fresh), []);
  const isFormatted = old.record !== undefined || fresh.record !== undefined;
  if (changes.length === 0 && isFormatted && old.value !== fresh.value)
    changes.push({ field: 'the formatted value', old: old.value, new: fresh.value });
  const [before, after] = [old, fresh].map(({ envelope }) => readJson(envelope)) as [Envelope, Envelope];
  for (const field of new Set([...Object.keys(before), ...Object.keys(after)]))
    if (canonical(before[field]) !== canonical(after[field]))
      changes.push({ field, old: before[field], new: after[field] });
  return changes;
}

type Envelope = Record<string, unknown>;

/** A list counts as one value, since an item more would shift all the others. */
export function changesIn(old: unknown, fresh: unknown, path: readonly string[]): Change[] {
  if (!isFields(old) || !isFields(fresh))
    return canonical(old) === canonical(fresh) ? [] : [{ field: nameOf(path), old, new: fresh }];
  const own = (fields: Record<string, unknown>, name: string): unknown =>
    Object.hasOwn(fields, name) ? fields[name] : undefined;
  const names = new Set([...Object.keys(old), ...Object.keys(fresh)]);
  return [...names].flatMap((name) => changesIn(own(old, name), own(fresh, name), [...path, name]));
}

function nameOf(path: readonly string[]): string {
  const isPlain = (name: string): boolean => /^[\p{L}\d_@-]+$/u.test(name);
  if (path.length === 0) return 'the whole record';
  if (!path.every(isPlain)) return `$${path.map((name) => `['${name}']`).join('')}`;
  return path.length === 1 ? path.join() : `$.${path.join('.')}`;
}

function canonical(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonical)}]`;
  if (!isFields(value)) return value === undefined ? '' : stringifyJson(value);
  const names = Object.keys(value).sort();
  return `{${names.map((name) => `${JSON.stringify(name)}:${canonical(value[name])}`)}}`;
}
