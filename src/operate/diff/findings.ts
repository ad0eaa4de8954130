import type { Origin } from '../../event/event.js';
import { groupBy } from '../../event/group-by.js';
import { type Change, changesBetween, identityOf, recordOf } from './changes.js';
import { DEAD_LETTERS, type Entry } from './entry.js';

/** Names can come from the data, so only this many fields of an output are counted apart. */
const MOST_FIELDS = 200;
/** Among this many records of one input, each is paired with its nearest. Among more, they are paired in order. */
const MOST_WEIGHED = 16;

export type Kind = 'changed' | 'added' | 'removed';
export type Tally = Record<Kind, number>;

export interface Example {
  readonly kind: Kind;
  readonly origin: Origin;
  /** Where a dead letter failed. */
  readonly step?: string;
  readonly old?: unknown;
  readonly new?: unknown;
  readonly changes?: readonly Change[];
}

export interface OutputReport extends Tally {
  readonly name: string;
  readonly same: number;
  /** Among the changed records, the most often changed first. */
  readonly fields: readonly (Tally & { readonly field: string })[];
  readonly examples: readonly Example[];
}

export interface Report {
  readonly version: 1;
  readonly differs: boolean;
  readonly outputs: readonly OutputReport[];
  readonly deadLetters: OutputReport;
}

interface Finding extends Tally {
  same: number;
  readonly fields: Map<string, Tally>;
  readonly examples: Example[];
}

/** Sums up how two sides compare. Its size does not grow with theirs. */
export class Findings {
  readonly #outputs = new Map<string, Finding>();

  /** `examples` are kept of each kind, for each output. */
  constructor(private readonly examples: number) {}

  addSame(output: string): void {
    this.#of(output).same++;
  }

  /** Compares what the two sides have made of one input, for one output. */
  addGroup(olds: readonly Entry[], news: readonly Entry[]): void {
    const unmatched = groupBy(news, identityOf);
    const removed = olds.filter((old) => {
      const twin = unmatched.get(identityOf(old))?.pop();
      if (twin) this.addSame(old.output);
      return !twin;
    });
    const left = new Set([...unmatched.values()].flat());
    const added = news.filter((entry) => left.has(entry));
    const paired = new Set<Entry>();
    for (const { old, fresh, changes } of candidatePairs(removed, added)) {
      if (paired.has(old) || paired.has(fresh)) continue;
      paired.add(old).add(fresh);
      this.#addChanges(old.output, changes);
      this.#add('changed', fresh, () => ({ old: recordOf(old), new: recordOf(fresh), changes }));
    }
    for (const old of removed) if (!paired.has(old)) this.#add('removed', old, () => ({ old: recordOf(old) }));
    for (const fresh of added) if (!paired.has(fresh)) this.#add('added', fresh, () => ({ new: recordOf(fresh) }));
  }

  /** `named` outputs are listed even if neither side has written to them. */
  report(named: readonly string[]): Report {
    const reportOf = (name: string): OutputReport => {
      const { same, changed, added, removed, fields, examples } = this.#of(name);
      const counted = [...fields].map(([field, tally]) => ({ field, ...tally })).sort((a, b) => total(b) - total(a));
      return { name, same, changed, added, removed, fields: counted, examples };
    };
    const names = [...new Set([...named, ...this.#outputs.keys()])].filter((name) => name !== DEAD_LETTERS).sort();
    const [outputs, deadLetters] = [names.map(reportOf), reportOf(DEAD_LETTERS)];
    return { version: 1, differs: [...outputs, deadLetters].some((output) => total(output) > 0), outputs, deadLetters };
  }

  #add(kind: Kind, { output, origin, step }: Entry, sides: () => Partial<Example>): void {
    const finding = this.#of(output);
    if (++finding[kind] <= this.examples) finding.examples.push({ kind, origin, step, ...sides() });
  }

  #addChanges(output: string, changes: readonly Change[]): void {
    const { fields } = this.#of(output);
    for (const change of changes) {
      const name = fields.has(change.field) || fields.size < MOST_FIELDS ? change.field : 'other fields';
      const tally = fields.get(name) ?? { changed: 0, added: 0, removed: 0 };
      fields.set(name, tally);
      tally[change.old === undefined ? 'added' : change.new === undefined ? 'removed' : 'changed']++;
    }
  }

  #of(output: string): Finding {
    const finding = this.#outputs.get(output) ?? {
      same: 0,
      changed: 0,
      added: 0,
      removed: 0,
      fields: new Map(),
      examples: [],
    };
    this.#outputs.set(output, finding);
    return finding;
  }
}

export function total({ changed, added, removed }: Tally): number {
  return changed + added + removed;
}

/** The likeliest come first. */
function candidatePairs(
  olds: readonly Entry[],
  news: readonly Entry[],
): { old: Entry; fresh: Entry; changes: Change[] }[] {
  const weighs = Math.max(olds.length, news.length) <= MOST_WEIGHED;
  return olds
    .flatMap((old, n) =>
      (weighs ? news : news.slice(n, n + 1)).map((fresh) => ({ old, fresh, changes: changesBetween(old, fresh) })),
    )
    .sort((a, b) => a.changes.length - b.changes.length);
}
