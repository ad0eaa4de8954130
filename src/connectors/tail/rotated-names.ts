import { basename, extname } from 'node:path';

/** What logrotate and its peers add to a name: `.1`, `-20260101` or `.2026-01-01_10`. */
const STAMP = /^[._-]\d[\d._T-]*$/;
/** Before an extension, only a count or a date, since `worker-1.log` is a file of its own. */
const INNER_STAMP = /[.]\d{1,4}$|[._-]20\d\d-?[01]\d-?[0-3]\d[\d._T-]*$/;
const DATE = /^[._-]20\d\d[._-]?[01]\d[._-]?[0-3]\d/;

export interface Rotation {
  readonly stamp: string;
  /** Whether the stamp stands before the extension, as in `app.1.log`. */
  readonly isInner: boolean;
}

export const isPacked = (name: string): boolean => name.endsWith('.gz');
const unpacked = (name: string): string => (isPacked(name) ? name.slice(0, -3) : name);

/** How a name is a rotated form of another, if it is one. */
export function rotationOf(name: string, base: string): Rotation | undefined {
  const stamp = name.startsWith(base) ? unpacked(name).slice(base.length) : '';
  if (STAMP.test(stamp)) return { stamp, isInner: false };
  const inner = innerRotationOf(name);
  return inner?.base === base ? { stamp: inner.stamp, isInner: true } : undefined;
}

/** Parts `app.1.log` into `app.log` and `.1`. */
export function innerRotationOf(name: string): { base: string; stamp: string } | undefined {
  const extension = extname(unpacked(name));
  const stem = unpacked(name).slice(0, -extension.length);
  const stamp = INNER_STAMP.exec(stem)?.[0];
  return stamp === undefined ? undefined : { base: stem.slice(0, -stamp.length) + extension, stamp };
}

/** The name among some that a path is a rotated form of, with the stamp at its end. */
export function rotatedFrom(path: string, names: { has(name: string): boolean }): string | undefined {
  for (let end = path.length - basename(path).length + 1; end < path.length; end++)
    if (STAMP.test(unpacked(path).slice(end)) && names.has(path.slice(0, end))) return path.slice(0, end);
  return undefined;
}

/** The kubelet renames, and never copies. */
export const isKubelets = ({ stamp }: Rotation): boolean => /^\.\d{8}-\d{6}$/.test(stamp);

/** Sorts the rotated forms of one name. Packing may give a file a new time, so that time is the last thing to go by. */
export function oldestFirst<Form extends { name: string; rotation: Rotation; stats: { mtimeMs: number } }>(
  forms: Form[],
): Form[] {
  const byStamp = (a: Form, b: Form): number =>
    a.rotation.stamp.localeCompare(b.rotation.stamp, 'en', { numeric: true });
  if (forms.every(({ rotation }) => DATE.test(rotation.stamp))) return forms.sort(byStamp);
  // Within one tick of the file system's clock, a higher count is older, and a later date is newer.
  const count = ({ rotation }: Form): number => Number(/^\.(\d{1,4})$/.exec(rotation.stamp)?.[1] ?? 0);
  const byTime = (a: Form, b: Form): number =>
    a.stats.mtimeMs - b.stats.mtimeMs || count(b) - count(a) || byStamp(a, b);
  const [packed, plain] = [true, false].map((is) => forms.filter(({ name }) => isPacked(name) === is)) as [
    Form[],
    Form[],
  ];
  const isPackedOlder = packed.every((a) => plain.every((b) => count(a) > count(b)));
  return isPackedOlder ? [...packed.sort(byTime), ...plain.sort(byTime)] : forms.sort(byTime);
}
