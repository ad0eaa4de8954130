import { ownText } from '../event/text.js';
import type { Family, Observation } from '../topology/metrics-step.js';

/** The figures of one series, as plain data. */
export interface SeriesFigures {
  readonly metric: string;
  /** The values of its family's labels. The series for all that found no room has none. */
  readonly labels: readonly string[] | undefined;
  /** A counter's total, a gauge's latest value, or the sum of a histogram's values. */
  readonly value: number;
  /** How many values fell into each bucket alone. The last has no bound. */
  readonly counts: readonly number[];
  /** The number of the worker that counted it, if there are several. */
  readonly worker?: number;
}

interface Series {
  readonly labels: readonly string[] | undefined;
  value: number;
  readonly counts: number[];
  changedAt: number;
}

type Table = Map<Family, Map<string, Series>>;

/** No JSON starts like this. */
const OVERFLOW = 'overflow';
const SWEEP_EVERY = 1000;

/** The series that `metrics` steps make in one process. A task's observations count once the task has committed. */
export class SeriesStore {
  readonly #uncommitted = new WeakMap<object, Table>();
  readonly #committed: Table = new Map();
  #sweptAt = 0;

  observe(task: object, observations: readonly Observation[]): void {
    let table = this.#uncommitted.get(task);
    if (!table) {
      table = new Map();
      this.#uncommitted.set(task, table);
    }
    for (const { family, labels, value } of observations) {
      const series = seriesAt(seriesOf(table, family), JSON.stringify(labels), family, labels);
      series.value = family.type === 'gauge' ? value : series.value + value;
      if (family.type !== 'histogram') continue;
      const bucket = family.bounds.findIndex((bound) => value <= bound);
      (series.counts[bucket < 0 ? family.bounds.length : bucket] as number)++;
    }
  }

  /** Takes what some tasks have observed up to now. Call the result once that work is committed. */
  take(tasks: readonly object[]): () => void {
    const tables = tasks.flatMap((task) => this.#uncommitted.get(task) ?? []);
    for (const task of tasks) this.#uncommitted.delete(task);
    return () => {
      const now = performance.now();
      if (now - this.#sweptAt > SWEEP_EVERY) this.#sweep(now);
      for (const table of tables) for (const [family, changes] of table) this.#add(family, changes, now);
    };
  }

  get figures(): SeriesFigures[] {
    this.#sweep(performance.now());
    return [...this.#committed].flatMap(([{ name }, all]) =>
      Array.from(all.values(), ({ labels, value, counts }) => ({ metric: name, labels, value, counts: [...counts] })),
    );
  }

  #add(family: Family, changes: ReadonlyMap<string, Series>, now: number): void {
    const all = seriesOf(this.#committed, family);
    for (const [key, { labels, value, counts }] of changes) {
      const fits = all.has(key) || all.size - Number(all.has(OVERFLOW)) < family.maxSeries;
      const series = fits ? seriesAt(all, key, family, labels) : seriesAt(all, OVERFLOW, family, undefined);
      series.value = family.type === 'gauge' ? value : series.value + value;
      for (const [n, count] of counts.entries()) (series.counts[n] as number) += count;
      series.changedAt = now;
    }
  }

  #sweep(now: number): void {
    this.#sweptAt = now;
    for (const [{ idle, labels, type }, all] of this.#committed) {
      // A lone total takes no room. A gauge goes all the same, since its value would be out of date.
      if (labels.length === 0 && type !== 'gauge') continue;
      for (const [key, { changedAt }] of all) if (now - changedAt > idle) all.delete(key);
    }
  }
}

function seriesOf(table: Table, family: Family): Map<string, Series> {
  let all = table.get(family);
  if (!all) {
    all = new Map();
    table.set(family, all);
  }
  return all;
}

function seriesAt(all: Map<string, Series>, key: string, family: Family, labels: Series['labels']): Series {
  let series = all.get(key);
  if (!series) {
    const counts = family.type === 'histogram' ? new Array<number>(family.bounds.length + 1).fill(0) : [];
    series = { labels: labels?.map(ownText), value: 0, counts, changedAt: 0 };
    all.set(key, series);
  }
  return series;
}
