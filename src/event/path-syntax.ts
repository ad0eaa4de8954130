import { UsageError } from '../errors.js';

/** A key of an object, or an index of an array. A negative index counts from the end. */
export type Segment = string | number;

const SEGMENT = /\.([^.[\]\s]+)|\[(-?\d+)\]|\['((?:[^'\\]|\\.)*)'\]|\["((?:[^"\\]|\\.)*)"\]/y;

/** Splits `$.a[0].b` or `$['a.b']`. Text that starts with neither `$.` nor `$[` is one plain name. */
export function parsePath(text: string): Segment[] {
  if (!text.startsWith('$.') && !text.startsWith('$[')) return [text];
  const segments: Segment[] = [];
  for (let at = 1; at < text.length; at = SEGMENT.lastIndex) {
    SEGMENT.lastIndex = at;
    const match = SEGMENT.exec(text);
    if (!match) {
      throw new UsageError(
        'BAD_PATH',
        `The path "${text}" cannot be read from "${text.slice(at)}" on. ` +
          `Write it like $.a[0].b, or like $['a b'] if a name holds a space, a dot or a bracket.`,
      );
    }
    const [, name, index, single, double = ''] = match;
    segments.push(index === undefined ? (name ?? (single ?? double).replace(/\\(.)/g, '$1')) : Number(index));
  }
  return segments;
}
