import { alternativesOf, type TagPattern, tagMatches } from '../../operators/tags/tag-pattern.js';

/** One tag, or if it is open, every tag that starts so. */
export interface Shape {
  readonly text: string;
  readonly open: boolean;
}

/** Past these, the set is taken to hold any tag, which ends the growth of one that goes round a loop. */
const MAX_SHAPES = 200;
const MAX_LENGTH = 250;

const holds = (outer: Shape, inner: Shape): boolean =>
  outer.open ? inner.text.startsWith(outer.text) : !inner.open && inner.text === outer.text;

/** The tags that events may have at some place. It may hold more than can really come, and never fewer. */
export class Tags {
  static readonly NONE = new Tags([]);
  static readonly ANY = new Tags([{ text: '', open: true }]);

  static of(given: readonly Shape[]): Tags {
    if (given.length > 4 * MAX_SHAPES || given.some(({ text }) => text.length > MAX_LENGTH)) return Tags.ANY;
    const shapes = given.filter(
      (shape, n) => !given.some((other, m) => holds(other, shape) && (m < n || !holds(shape, other))),
    );
    return shapes.length > MAX_SHAPES ? Tags.ANY : new Tags(shapes);
  }

  /** Text that comes from the environment may be any. */
  static exactly(text: unknown): Tags {
    return typeof text === 'string' ? Tags.of([{ text, open: false }]) : Tags.ANY;
  }

  private constructor(readonly shapes: readonly Shape[]) {}

  get empty(): boolean {
    return this.shapes.length === 0;
  }

  /** This very set, if the other adds nothing to it. */
  or(other: Tags): Tags {
    const more = other.shapes.filter((shape) => !this.shapes.some((own) => holds(own, shape)));
    return more.length === 0 ? this : Tags.of([...this.shapes, ...more]);
  }

  map(change: (shape: Shape) => Shape | readonly Shape[]): Tags {
    return Tags.of(this.shapes.flatMap(change));
  }

  append(suffix: string): Tags {
    return this.map((shape) => (shape.open ? shape : { text: shape.text + suffix, open: false }));
  }

  /** What `tagPrefix` makes of them. */
  reprefix(remove: string | undefined, add: string | undefined): Tags {
    const [from, to] = [remove, add].map((prefix) => prefix && `${prefix.replace(/\.$/, '')}.`);
    return this.map(({ text, open }) => {
      if (from && open && from.startsWith(text) && from !== text) return { text: to?.slice(0, -1) ?? '', open };
      const rest = from && (open ? text : `${text}.`).startsWith(from) ? text.slice(from.length) : text;
      return { text: open || rest ? (to ?? '') + rest : (to?.slice(0, -1) ?? text), open };
    });
  }
}

/** A section's pattern, and what it does to a set of tags. */
export class TagFilter {
  readonly #test: (tag: string) => boolean;
  /** All that it matches lies within these. */
  readonly #outer: Shape[];
  /** It matches all that starts with one of these. */
  readonly #covered: string[];

  constructor(readonly pattern: TagPattern) {
    const matches = tagMatches(pattern);
    this.#test = (tag) => matches(undefined, { tag } as never);
    const globs = typeof pattern === 'string' ? pattern.split(/\s+/).flatMap(alternativesOf) : ['*'];
    const startOf = (glob: string): string => glob.split(/[*\\]/, 1)[0] as string;
    this.#outer = globs.flatMap((glob) => [
      { text: startOf(glob), open: startOf(glob) !== glob },
      ...(glob.startsWith(`${startOf(glob)}**`) ? [{ text: startOf(glob).slice(0, -1), open: false }] : []),
    ]);
    this.#covered = globs.filter((glob) => glob === `${startOf(glob)}**`).map(startOf);
  }

  matched(tags: Tags): Tags {
    return tags.map((shape) => {
      const overlap = this.#outer.flatMap((outer) => (holds(outer, shape) ? shape : holds(shape, outer) ? outer : []));
      return overlap.filter(({ text, open }) => open || (text !== '' && this.#test(text)));
    });
  }

  unmatched(tags: Tags): Tags {
    const isTaken = ({ text, open }: Shape): boolean =>
      open ? this.#covered.some((start) => text.startsWith(start)) : this.#test(text);
    return tags.map((shape) => (isTaken(shape) ? [] : shape));
  }
}
