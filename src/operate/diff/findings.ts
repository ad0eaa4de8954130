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
  candidates: Candidate[];
}

/** It becomes an example unless enough earlier ones of its kind turn up. */
interface Candidate {
  readonly kind: Kind;
  readonly entry: Entry;
  sides(): Partial<Example>;
}

/** Sums up how two sides compare. Its size does not grow with theirs. */
export class Findings {
  readonly #outputs = new Map<string, Finding>();

  /** So many `examples` are kept of each kind, for each output: the earliest by their events' times. */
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
      const { same, changed, added, removed, fields, candidates } = this.#of(name);
      const examples = this.#earliest(candidates).map(({ kind, entry: { origin, step }, sides }) => ({
        kind,
        origin,
        step,
        ...sides(),
      }));
      const counted = [...fields].map(([field, tally]) => ({ field, ...tally })).sort((a, b) => total(b) - total(a));
      return { name, same, changed, added, removed, fields: counted, examples };
    };
    const names = [...new Set([...named, ...this.#outputs.keys()])].filter((name) => name !== DEAD_LETTERS).sort();
    const [outputs, deadLetters] = [names.map(reportOf), reportOf(DEAD_LETTERS)];
    return { version: 1, differs: [...outputs, deadLetters].some((output) => total(output) > 0), outputs, deadLetters };
  }

  #add(kind: Kind, entry: Entry, sides: Candidate['sides']): void {
    const finding = this.#of(entry.output);
    finding[kind]++;
    // Each cut leaves at most half of them, so that sorting costs little for each.
    if (finding.candidates.push({ kind, entry, sides }) > 6 * this.examples)
      finding.candidates = this.#earliest(finding.candidates);
  }

  /** Those of one time stay in the order of their inputs. */
  #earliest(candidates: readonly Candidate[]): Candidate[] {
    const taken: Tally = { changed: 0, added: 0, removed: 0 };
    return candidates
      .toSorted((a, b) => a.entry.time - b.entry.time)
      .filter(({ kind }) => ++taken[kind] <= this.examples);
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
      candidates: [],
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
